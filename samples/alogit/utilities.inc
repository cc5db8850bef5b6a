- With a dummy nest for air, one coefficient scales all four modes alike
$nest ground (theta) train bus car
$nest fly (theta) air
util(air)   = b_cost*cost(air)   + b_wait*wait(air)   + k_air + b_income*income
util(train) = b_cost*cost(train) + b_wait*wait(train) + k_train
util(bus)   = b_cost*cost(bus)   + b_wait*wait(bus)   + k_bus
util(car)   = b_cost*cost(car)
