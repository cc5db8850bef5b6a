The test of section 4 of the HLOGIT manual, with the tree 1,23
scr_pause=0           seconds between the menu's screens
max_obs  =0           observations to use; 0 for all
data_mode=0           0 text, 1 binary, 2 read text and write binary
max_iter =100         iteration limit
accuracy =0.000001    for the stopping rules
optimizer=5           1 to 7; 5 is quadratic hillclimbing
param_in =nested.par
data_in  =example.dat
spool_out=nested.spo
param_out=nested.out
ESTIM
QUITT
