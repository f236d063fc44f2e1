format: 1
name: Bioethanol plant
description: >-
  Sugar beet is washed, sliced, diffused and filtered, fermented by either of two routes, then distilled,
  refined and stored. Twelve independent units without repair each survive to t with probability exp(-m*t^p).
  The paper names no time unit.
source: >-
  N. K. Sharma and S. Kumar (2018), Reliability, MTTF and Cost Analysis of a Bio Ethanol Plant by Orthogonal
  Matrix Method. World Scientific News 113, 87-97.
parameters:
  m: 0.001
  p: 1
  lifetime: weibull(shape=p, scale=m^(-1/p))
  C1: 1  # revenue per unit of up time
  C2: 0.03  # cost per unit time
components:
  b1: {life: lifetime, label: Washer}
  b2: {life: lifetime, label: Slicer}
  b3: {life: lifetime, label: Diffuser}
  b4: {life: lifetime, label: Nano-filter A}
  b5: {life: lifetime, label: Nano-filter B}
  b6: {life: lifetime, label: Retentate fermenter}
  b7: {life: lifetime, label: Crystalliser}
  b8: {life: lifetime, label: Mother liquor fermenter}
  b9: {life: lifetime, label: Molasses fermenter}
  b10: {life: lifetime, label: Distillation}
  b11: {life: lifetime, label: Refining}
  b12: {life: lifetime, label: Storage}
structure: series(b1, b2, b3, parallel(b4, b5), parallel(b6, series(b7, parallel(b8, b9))), b10, b11, b12)
measures:
  profit: C1*survival_time(t) - C2*t
published:
  - {where: Table 1, measure: reliability(0), set: {p: 2}, value: 1}
  - {where: Table 1, measure: reliability(0), value: 1}
  - where: Table 1
    measure: reliability(t)
    reason: &overlap >-
      The paper's fifth disjoint product lacks the factor "b6 failed", so some cases count twice. The figure follows
      its equation 10, which is R^10*(1 - R) above the plant's reliability.
    columns: [t, {set: {p: 2}}, value]
    rows:
      - [1, "0.995005532", "0.995005532"]
      - [2, "0.980090013", "0.990022254"]
      - [3, "0.955467805", "0.985050354"]
      - [4, "0.921528545", "0.980090013"]
      - [5, "0.878874953", "0.975141411"]
      - [6, "0.828357036", "0.97020472"]
      - [7, "0.771089708", "0.965280112"]
      - [8, "0.708443642", "0.960367753"]
      - [9, "0.642004362", "0.955467805"]
      - [10, "0.573500942", "0.950580427"]
      - [11, "0.504711653", "0.945705774"]
      - [12, "0.437358297", "0.940843997"]
  - where: Table 2
    measure: mttf
    reason: *overlap
    columns: [m, value]
    rows:
      - [0.01, "16.36364"]
      - [0.02, "8.181818"]
      - [0.03, "5.454545"]
      - [0.04, "4.090909"]
      - [0.05, "3.272727"]
      - [0.06, "2.727273"]
      - [0.07, "2.337662"]
      - [0.08, "2.045455"]
      - [0.09, "1.818182"]
      - [0.1, "1.636364"]
  - where: Table 3
    measure: profit(t)
    columns: &costs [m, t, {set: {C2: 0.03}}, {set: {C2: 0.06}}, {set: {C2: 0.09}}]
    rows:
      - [0.001, 0, "0", "0", "0"]
  - where: Table 3
    measure: profit(t)
    reason: *overlap
    columns: *costs
    rows:
      - [0.002, 1, "0.965007397", "0.935007397", "0.905007397"]
      - [0.003, 2, "1.910135383", "1.850135383", "1.790135383"]
      - [0.004, 3, "2.820831523", "2.730831523", "2.640831523"]
      - [0.005, 4, "3.683168812", "3.563168812", "3.443168812"]
      - [0.006, 5, "4.484200514", "4.334200514", "4.184200514"]
      - [0.007, 6, "5.212372861", "5.032372861", "4.852372861"]
      - [0.008, 7, "5.857966776", "5.647966776", "5.437966776"]
      - [0.009, 8, "6.413521828", "6.173521828", "5.933521828"]
      - [0.01, 9, "6.874186979", "6.604186979", "6.334186979"]
      - [0.011, 10, "7.237945284", "6.937945284", "6.637945284"]
      - [0.012, 11, "7.505673119", "7.175673119", "6.845673119"]
      - [0.013, 12, "7.681015562", "7.321015562", "6.961015562"]
      - [0.014, 13, "7.770083932", "7.380083932", "6.990083932"]
      - [0.015, 14, "7.78100443", "7.36100443", "6.94100443"]
      - [0.016, 15, "7.723364233", "7.273364233", "6.823364233"]
  - where: Eq. 10
    measure: reliability(t)
    set: {t: 100}
    value: 2*exp(-8*m*t) + 4*exp(-9*m*t) - exp(-9*m*t) - 7*exp(-10*m*t) + 4*exp(-11*m*t) - exp(-12*m*t)
    reason: *overlap
