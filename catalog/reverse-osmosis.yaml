format: 1
name: Reverse osmosis filtration
description: >-
  Two sand filters (one needed), three carbon filters (one needed) and two precision filters (both needed), with
  the states of the paper's equations 1 to 21. The paper names no target for the repairs out of states 3 to 7;
  here each undoes the latest failure. A complete failure gets a Gumbel-Hougaard repair.
source: >-
  A. S. Maihulla and I. Yusuf (2022), Reliability Analysis of Reverse Osmosis Filtration System Using Copula.
  Reliability: Theory & Applications 17(2).
time_unit: day
parameters:
  alpha_1: 0.001  # failure of a sand, a carbon and a precision filter
  alpha_2: 0.002
  alpha_3: 0.003
  beta_1: 1  # repair of a sand and of a carbon filter
  beta_2: 1
  theta: 1
  phi: 1
  full_repair: exponential(rate=gumbel_hougaard(theta, 1, phi))
  K1: 1  # revenue per day up
  K2: 0.1  # cost per day
states:
  all_good: {up: true, label: 0 All good}
  sand: {up: true, label: 1 Sand out, tags: [degraded]}
  carbon: {up: true, label: 2 Carbon out, tags: [degraded]}
  two_carbon: {up: true, label: 3 Two carbon out, tags: [degraded]}
  sand_carbon: {up: true, label: "4 Sand, then carbon", tags: [degraded]}
  sand_two_carbon: {up: true, label: "5 Sand, then two carbon", tags: [degraded]}
  carbon_sand: {up: true, label: "6 Carbon, then sand", tags: [degraded]}
  two_carbon_sand: {up: true, label: "7 Two carbon, then sand", tags: [degraded]}
  no_sand: {up: false, label: 8 Sand stage failed}
  no_carbon: {up: false, label: 9 Carbon stage failed}
  no_precision: {up: false, label: 10 Precision stage failed}
initial: all_good
transitions:
  - {from: all_good, to: sand, rate: alpha_1}
  - {from: sand, to: no_sand, rate: alpha_1}
  - {from: carbon, to: carbon_sand, rate: alpha_1}
  - {from: two_carbon, to: two_carbon_sand, rate: alpha_1}
  - {from: carbon_sand, to: no_sand, rate: alpha_1}
  - {from: two_carbon_sand, to: no_sand, rate: alpha_1}
  - {from: all_good, to: carbon, rate: alpha_2}
  - {from: sand, to: sand_carbon, rate: alpha_2}
  - {from: carbon, to: two_carbon, rate: alpha_2}
  - {from: two_carbon, to: no_carbon, rate: alpha_2}
  - {from: sand_carbon, to: sand_two_carbon, rate: alpha_2}
  - {from: sand_two_carbon, to: no_carbon, rate: alpha_2}
  - {from: all_good, to: no_precision, rate: 2*alpha_3}
  - {from: sand, to: all_good, rate: beta_1}
  - {from: carbon_sand, to: carbon, rate: beta_1}
  - {from: two_carbon_sand, to: two_carbon, rate: beta_1}
  - {from: carbon, to: all_good, rate: beta_2}
  - {from: two_carbon, to: carbon, rate: beta_2}
  - {from: sand_carbon, to: sand, rate: beta_2}
  - {from: sand_two_carbon, to: sand_carbon, rate: beta_2}
  - {from: no_sand, to: all_good, time: full_repair}
  - {from: no_carbon, to: all_good, time: full_repair}
  - {from: no_precision, to: all_good, time: full_repair}
measures:
  profit: K1*uptime(t) - K2*t
published:
  - {where: Table 1, measure: availability(0), value: "1.000000"}
  - where: Table 1
    measure: availability(t)
    reason: >-
      The table falls without end because the paper's transform loses the probability of a second failure during a
      repair; the chain settles within days. It follows that transform with 0.006 for alpha_1 + alpha_2 in state 2.
    columns: [t, value]
    rows:
      - [10, "0.997679"]
      - [20, "0.997531"]
      - [30, "0.997383"]
      - [40, "0.997235"]
      - [50, "0.997086"]
      - [60, "0.996939"]
      - [70, "0.996791"]
      - [80, "0.996643"]
      - [90, "0.996495"]
      - [100, "0.996347"]
  - {where: Table 2, measure: reliability(0), set: &no_repair {beta_1: 0, beta_2: 0}, value: "1.000000"}
  - where: Table 2
    measure: reliability(t)
    set: *no_repair
    reason: >-
      The table follows, to within 1e-5, the transform behind table 1 with repairs switched off. There state 2 is
      left at the rate 0.006, twice the alpha_1 + alpha_2 of equation 3.
    columns: [t, value]
    rows:
      - [10, "0.941981"]
      - [20, "0.887595"]
      - [30, "0.836601"]
      - [40, "0.788773"]
      - [50, "0.743903"]
      - [60, "0.701796"]
      - [70, "0.662272"]
      - [80, "0.625161"]
      - [90, "0.590308"]
      - [100, "0.557565"]
  - where: Table 3  # which has no headings for K2; these follow from the steps between its columns
    measure: profit(t)
    columns: &costs
      [t, {set: {K2: 0.6}}, {set: {K2: 0.5}}, {set: {K2: 0.4}}, {set: {K2: 0.3}}, {set: {K2: 0.2}}, {set: {K2: 0.1}}]
    rows:
      - [0, "0", "0", "0", "0", "0", "0"]
  - where: Table 3
    measure: profit(t)
    reason: >-
      The table integrates the falling availability of table 1. Its columns follow K2 = 0.6 to 0.1, as set here,
      where the text gives 0.01 to 0.05.
    columns: *costs
    rows:
      - [10, "3.97831", "4.97831", "5.97831", "6.97831", "7.97831", "8.97831"]
      - [20, "7.95435", "9.95435", "11.95435", "13.95435", "15.95435", "17.95435"]
      - [30, "11.92892", "14.92892", "17.92892", "20.92892", "23.92892", "26.92892"]
      - [40, "15.90200", "19.90200", "23.90200", "27.90200", "31.90200", "35.90200"]
      - [50, "19.87361", "24.87361", "29.87361", "34.87361", "39.87361", "44.87361"]
      - [60, "23.84373", "29.84373", "35.84373", "41.84373", "47.84373", "53.84373"]
      - [70, "27.81238", "34.81238", "41.81238", "48.81238", "55.81238", "62.81238"]
      - [80, "31.77954", "39.77954", "47.77954", "55.77954", "63.77954", "71.77954"]
      - [90, "35.74523", "44.74523", "53.74523", "62.74523", "71.74523", "80.74523"]
      - [100, "39.70944", "49.70944", "59.70944", "69.70944", "79.70944", "89.70944"]
  - where: Table 4
    measure: mttf
    set: *no_repair
    reason: &mttf >-
      The table follows (2 + 2*alpha_2 + alpha_2^2 + alpha_2^2/alpha_3)/(alpha_1 + alpha_2 + 2*alpha_3), which adds
      rates to pure numbers and so is not the MTTF of a chain.
    columns: [alpha_1, value]
    rows:
      - [0.001, "222.8152"]
      - [0.002, "200.5337"]
      - [0.003, "182.3034"]
      - [0.004, "167.1114"]
      - [0.005, "154.2567"]
      - [0.006, "143.2384"]
      - [0.007, "133.6892"]
      - [0.008, "125.3336"]
      - [0.009, "117.9610"]
  - where: Table 4
    measure: mttf
    set: *no_repair
    reason: *mttf
    columns: [alpha_2, value]
    rows:
      - [0.001, "250.2918"]
      - [0.002, "222.8153"]
      - [0.003, "200.9009"]
      - [0.004, "183.0318"]
      - [0.005, "168.1965"]
      - [0.006, "155.6951"]
      - [0.007, "145.0273"]
      - [0.008, "135.8265"]
      - [0.009, "127.8176"]
  - where: Table 4
    measure: mttf
    set: *no_repair
    reason: *mttf
    columns: [alpha_3, value]
    rows:
      - [0.001, "401.6008"]
      - [0.002, "286.5720"]
      - [0.003, "222.8153"]
      - [0.004, "182.2731"]
      - [0.005, "154.2157"]
      - [0.006, "133.6447"]
      - [0.007, "117.9162"]
      - [0.008, "105.5002"]
      - [0.009, "95.44993"]
  - where: Table 5
    measure: mttf
    derivative: alpha_1
    set: *no_repair
    reason: &slope This is the slope of the expression that table 4 follows, not of the chain's MTTF.
    columns: [alpha_1, value]
    rows:
      - [0.001, "-24757.25"]
      - [0.002, "-20053.37"]
      - [0.003, "-16573.03"]
      - [0.004, "-13925.95"]
      - [0.005, "-11865.90"]
      - [0.006, "-10231.31"]
      - [0.007, "-8912.61"]
      - [0.008, "-7833.35"]
      - [0.009, "-6938.88"]
  - where: Table 5
    measure: mttf
    derivative: alpha_2
    set: *no_repair
    reason: *slope
    columns: [alpha_2, value]
    rows:
      - [0.001, "-30952.89"]
      - [0.002, "-24386.44"]
      - [0.003, "-19689.49"]
      - [0.004, "-16214.28"]
      - [0.005, "-13571.10"]
      - [0.006, "-11514.08"]
      - [0.007, "-9881.903"]
      - [0.008, "-8565.144"]
      - [0.009, "-7487.473"]
  - where: Table 5
    measure: mttf
    derivative: alpha_3
    set: *no_repair
    reason: *slope
    columns: [alpha_3, value]
    rows:
      - [0.002, "-82020.57"]
      - [0.003, "-49563.88"]
      - [0.004, "-33163.29"]
      - [0.005, "-23737.80"]
      - [0.006, "-17826.70"]
      - [0.007, "-13877.30"]
      - [0.008, "-11108.57"]
      - [0.009, "-9092.820"]
  - where: Table 5
    measure: mttf
    derivative: alpha_3
    set: {beta_1: 0, beta_2: 0, alpha_3: 0.001}
    value: "-100000.61"
    reason: The expression that table 4 follows has the slope -161440.32 here; this looks like a misprint of -1.61e5.
  - where: Eq. 75
    measure: availability(t)
    set: {t: 100}
    value: 1.010602552*exp(-0.02864725083*t)  # its other terms are below 1e-40 by then
    reason: The equation decays to zero, though every failure is repaired. It does not give table 1 either.
  - where: Eq. 76
    measure: reliability(t)
    set: {beta_1: 0, beta_2: 0, t: 10}
    value: >-
      0.002909090909*exp(-0.011*t) + 0.2352941176*exp(-0.016*t) + 0.3617967914*exp(-0.033*t) + 0.4*exp(-0.013*t)
    reason: Its exponents, 0.011 to 0.033, are not the rates out of any state. It does not give table 2 either.
  - where: Eq. 78
    measure: profit(t)
    set: {t: 10}
    value: >-
      K1*(-0.018340*exp(-2.87072*t) + 0.008479*exp(-1.20122*t) + 0.000094*exp(-1.15618*t) - 598.072776*exp(-0.00016*t)
      + 0.000183*exp(-1.13*t) + 0.000237*exp(-1.12*t) + 5985.0821) - K2*t
    reason: As printed it gives 5387 at t = 0, where a profit is 0. It does not give table 3 either.
