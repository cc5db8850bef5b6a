- The data, shared by the estimation and the forecast
$array cost(alts) wait(alts) gc(4) ttme(4)
file (name=travel.csv, skip1, handle=survey) id mode gc ttme income
choice = recode(mode, air, train, bus, car)
do i = 1, 4
  cost(i) = gc(i)
  wait(i) = ttme(i)
end
