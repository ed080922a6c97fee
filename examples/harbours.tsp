NAME: harbours
TYPE: TSP
COMMENT: A mail boat's round of 14 invented harbours; coordinates in nautical miles
DIMENSION: 14
EDGE_WEIGHT_TYPE: EUC_2D
NODE_COORD_SECTION
1 12 48
2 71 83
3 44 9
4 96 37
5 27 77
6 58 52
7 83 14
8 8 19
9 49 94
10 35 36
11 92 68
12 64 25
13 19 91
14 41 61
EOF
