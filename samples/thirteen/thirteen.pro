Generated choices among 13 alternatives on three levels
scr_pause=0           seconds between the menu's screens
max_obs  =0           observations to use; 0 for all
data_mode=0           0 text, 1 binary, 2 read text and write binary
max_iter =100         iteration limit
accuracy =0.000001    for the stopping rules
optimizer=5           1 to 7; 5 is quadratic hillclimbing
param_in =thirteen.par
data_in  =thirteen.dat
spool_out=thirteen.spo
param_out=thirteen.out
ESTIM
TESTS
ICORR
QUITT
