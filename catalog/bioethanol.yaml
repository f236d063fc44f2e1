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
