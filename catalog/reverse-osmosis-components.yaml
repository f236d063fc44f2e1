format: 1
name: Reverse osmosis filtration, by its components
description: The plant as the paper describes it in words, with every filter failing and repaired on its own.
source: >-
  A. S. Maihulla and I. Yusuf (2022), Reliability Analysis of Reverse Osmosis Filtration System Using Copula.
  Reliability: Theory & Applications 17(2).
time_unit: day
parameters:
  alpha_1: 0.001
  alpha_2: 0.002
  alpha_3: 0.003
  beta_1: 1
  beta_2: 1
components:
  sand: {count: 2, needed: 1, failure_rate: alpha_1, repair_rate: beta_1, label: Sand filter}
  carbon: {count: 3, needed: 1, failure_rate: alpha_2, repair_rate: beta_2, label: Carbon filter}
  precision: {count: 2, needed: 2, failure_rate: alpha_3, repair_rate: exp(1), label: Precision filter}
structure: series(sand, carbon, precision)
published:
  # The paper solves only its own equations. These three figures show how far the plant in words is from them.
  - where: Table 1
    measure: availability(100)
    value: "0.996347"
    reason: &other >-
      The figure belongs to the paper's equations, where spare filters do not fail and precision filters fail only
      while all others work. The plant reverse-osmosis has those states, and all of the tables.
  - {where: Table 2, measure: reliability(10), set: {beta_1: 0, beta_2: 0}, value: "0.941981", reason: *other}
  - {where: Table 4, measure: mttf, set: {beta_1: 0, beta_2: 0}, value: "222.8152", reason: *other}
