from bigm_adapters.cli import main

raise SystemExit(main())
