! The lower half of a three-port's impedances
[Version] 2.0
# MHz Z RI R 50
[Number of Ports] 3
[Number of Frequencies] 2
[Reference] 50
75 25
[Matrix Format] Lower
[Begin Information]
[Maker] nobody
[End Information]
[Network Data]
100 60 1
    20 2 70 3
    10 1 15 2 40 4
200 61 2
    21 4 71 6
    11 2 16 4 41 8
[End]
