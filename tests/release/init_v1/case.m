function mpc = three_buses
% A unit at 10 feeds a load over a line of 50 MVA and a transformer. Two units between them cost 20 and 40.
mpc.version = '2';
mpc.baseMVA = 100;

% bus type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin
mpc.bus = [
    1 3   0  0 0 0 1 1 0 110 1 1.1 0.9;
    2 2   0  0 0 0 1 1 0 110 1 1.1 0.9;
    3 1 100 20 0 0 1 1 0  20 1 1.1 0.9;
];

% bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin
mpc.gen = [
    1 40 0 100 -100 1 100 1 200 0;
    2 30 0  60  -60 1 100 1  30 0;
    2 30 0  20  -20 1 100 1 100 0;
];

% from to r x b rateA rateB rateC ratio angle status angmin angmax
mpc.branch = [
    1 2 0.02  0.08 0.02  50 60 0 0    0 1 -360 360;
    2 3 0.002 0.05 0    125  0 0 0.98 0 1 -360 360;
];

% model startup shutdown n c1 c0
mpc.gencost = [
    2 0 0 2 10 0;
    2 0 0 2 20 0;
    2 0 0 2 40 0;
];
