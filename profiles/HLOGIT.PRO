Defaults for the menu: copy this file, and name your own files below
scr_pause=0           seconds between the menu's screens
max_obs  =0           observations to use; 0 for all
data_mode=0           0 text, 1 binary, 2 read text and write binary
max_iter =100         iteration limit
accuracy =0.000001    for the stopping rules
optimizer=5           1 to 7; 5 is quadratic hillclimbing
param_in =../samples/travel/nested.par
data_in  =../samples/travel/travel.dat
spool_out=hlogit.spo
param_out=hlogit.out
