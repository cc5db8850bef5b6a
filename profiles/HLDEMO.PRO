Every batch command, on the nested travel study
scr_pause=0           seconds between the menu's screens
max_obs  =0           observations to use; 0 for all
data_mode=0           0 text, 1 binary, 2 read text and write binary
max_iter =100         iteration limit
accuracy =0.000001    for the stopping rules
optimizer=5           1 to 7; 5 is quadratic hillclimbing
param_in =../samples/travel/nested.par
data_in  =../samples/travel/travel.dat
spool_out=hldemo.spo
param_out=hldemo.out
PRINT(1,2)
DERIV(3)
ESTIM(4,.000001,50)
ESTIM(5,.000001,50)
TESTS(0)
COVAR(3,1.0,1,0)
PREDI(0)
ELAST(2)
ICORR
SIMUL(1,3,0.9,1.1)
QUITT
