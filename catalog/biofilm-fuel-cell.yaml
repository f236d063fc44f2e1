format: 1
name: Membrane biofilm fuel cell
description: >-
  One cell degrades and is inspected. The inspection finds the layer at fault, the failure in that layer is
  tracked down, and the cell is replaced. Every time may have any distribution. The paper names no time unit.
source: >-
  S. M. Rizwan, K. Sachdeva, N. Al Balushi, S. Al Rashdi and S. Z. Taj (2023), Reliability and Sensitivity
  Analysis of Membrane Biofilm Fuel Cell.
parameters:
  lambda_0: 0.000015  # degradation
  gamma_0: 1.5  # inspection
  alpha_cl: 0.001  # detection in the catalyst layer, the membrane and the gas diffusion layer
  alpha_m: 0.04
  alpha_gl: 0.025
  beta_cl: 0.0024  # replacement
  beta_m: 0.002
  beta_gl: 0.0025
  p_cl: 0.3  # which layer is at fault
  p_m: (1 - p_cl)*5/7
  p_gl: (1 - p_cl)*2/7
  p_cla: 0.4  # which failure it is, within each layer
  p_clc: 1 - p_cla
  p_mm: 0.3
  p_mt: 0.4
  p_mc: 1 - p_mm - p_mt
  p_gla: 0.4
  p_glc: 1 - p_gla
  Rc: 1000  # revenue per unit of up time
  C1: 200  # cost per unit time of inspection, and of detection in each layer
  C2: 150
  C3: 175
  C4: 130
  C5: 40000  # cost of a replacement, for each layer
  C6: 40000
  C7: 40000
  degradation_time: exponential(rate=lambda_0)
  inspection_time: exponential(rate=gamma_0)
  detection_time_cl: exponential(rate=alpha_cl)
  detection_time_m: exponential(rate=alpha_m)
  detection_time_gl: exponential(rate=alpha_gl)
  replacement_time_cl: exponential(rate=beta_cl)
  replacement_time_m: exponential(rate=beta_m)
  replacement_time_gl: exponential(rate=beta_gl)
states:
  operating: {up: true, label: 0 Operating}
  under_inspection: {up: false, label: 1 Under inspection, tags: [inspecting]}
  catalyst_degraded: {up: false, label: 2 Catalyst layer degraded, tags: [detecting_cl]}
  membrane_degraded: {up: false, label: 3 Membrane degraded, tags: [detecting_m]}
  diffusion_degraded: {up: false, label: 4 Diffusion layer degraded, tags: [detecting_gl]}
  catalyst_anode: {up: false, label: 5 Catalyst anode failed, tags: [failed]}
  catalyst_cathode: {up: false, label: 6 Catalyst cathode failed, tags: [failed]}
  membrane_mechanical: {up: false, label: 7 Mechanical failure, tags: [failed]}
  membrane_thermal: {up: false, label: 8 Thermal failure, tags: [failed]}
  membrane_chemical: {up: false, label: 9 Chemical failure, tags: [failed]}
  diffusion_anode: {up: false, label: 10 Diffusion anode failed, tags: [failed]}
  diffusion_cathode: {up: false, label: 11 Diffusion cathode failed, tags: [failed]}
initial: operating
transitions:
  - {from: operating, to: under_inspection, time: degradation_time}
  - {from: under_inspection, to: catalyst_degraded, probability: p_cl, time: inspection_time}
  - {from: under_inspection, to: membrane_degraded, probability: p_m, time: inspection_time}
  - {from: under_inspection, to: diffusion_degraded, probability: p_gl, time: inspection_time}
  - {from: catalyst_degraded, to: catalyst_anode, probability: p_cla, time: detection_time_cl}
  - {from: catalyst_degraded, to: catalyst_cathode, probability: p_clc, time: detection_time_cl}
  - {from: membrane_degraded, to: membrane_mechanical, probability: p_mm, time: detection_time_m}
  - {from: membrane_degraded, to: membrane_thermal, probability: p_mt, time: detection_time_m}
  - {from: membrane_degraded, to: membrane_chemical, probability: p_mc, time: detection_time_m}
  - {from: diffusion_degraded, to: diffusion_anode, probability: p_gla, time: detection_time_gl}
  - {from: diffusion_degraded, to: diffusion_cathode, probability: p_glc, time: detection_time_gl}
  - {from: catalyst_anode, to: operating, time: replacement_time_cl, tags: [replace_cl]}
  - {from: catalyst_cathode, to: operating, time: replacement_time_cl, tags: [replace_cl]}
  - {from: membrane_mechanical, to: operating, time: replacement_time_m, tags: [replace_m]}
  - {from: membrane_thermal, to: operating, time: replacement_time_m, tags: [replace_m]}
  - {from: membrane_chemical, to: operating, time: replacement_time_m, tags: [replace_m]}
  - {from: diffusion_anode, to: operating, time: replacement_time_gl, tags: [replace_gl]}
  - {from: diffusion_cathode, to: operating, time: replacement_time_gl, tags: [replace_gl]}
measures:
  profit: >-
    Rc*availability - C1*probability(inspecting)
    - C2*probability(detecting_cl) - C3*probability(detecting_m) - C4*probability(detecting_gl)
    - C5*frequency(replace_cl) - C6*frequency(replace_m) - C7*frequency(replace_gl)
published:
  - where: Eq. 49-56
    columns: [measure, value]
    rows:
      - [availability, "0.9885"]
      - [probability(inspecting), "9.8849e-6"]
      - [probability(detecting_cl), "0.0044"]
      - [probability(detecting_m), "1.8534e-4"]
      - [probability(detecting_gl), "1.1862e-4"]
      - [frequency(replace_cl), "4.4482e-6"]
      - [frequency(replace_m), "7.4137e-6"]
      - [frequency(replace_gl), "2.9655e-6"]
  - where: Eq. 32
    measure: availability
    value: >-
      mean(degradation_time)/(mean(degradation_time) + mean(inspection_time)
      + p_cl*mean(detection_time_cl) + p_m*mean(detection_time_m) + p_gl*mean(detection_time_gl)
      + p_cl*(p_cla + p_clc)*mean(replacement_time_cl) + p_m*(p_mm + p_mt + p_mc)*mean(replacement_time_m)
      + p_gl*(p_gla + p_glc)*mean(replacement_time_gl))
  - where: Fig. 5
    measure: profit
    break_even: {Rc: [0, 100]}
    reason: >-
      Equation 46 does not give this, even at the paper's own p_cl = 0.3. The paper reads it from a plot, and does not
      say how p_m and p_gl follow p_cl.
    columns: [p_cl, value]
    rows:
      - [0.3, "1.367"]
      - [0.5, "1.842"]
      - [0.7, "2.493"]
  - where: Fig. 6
    measure: profit
    break_even: {C1: [0, 100000]}
    reason: Equation 46 gives about 10,000 times as much, so this may have been read from a scaled axis.
    columns: [lambda_0, value]
    rows:
      - [0.01, "1.759"]
      - [0.0105, "1.195"]
      - [0.011, "0.384"]
  - where: Table 1
    measure: availability
    columns: [derivative, value]
    rows:
      - [lambda_0, "-758.4044"]
      - [alpha_cl, "4.3970"]
      - [alpha_m, "0.0046"]
      - [alpha_gl, "0.0047"]
      - [beta_cl, "0.7634"]
      - [beta_m, "1.8321"]
      - [beta_gl, "0.4690"]
  - where: Table 1
    measure: availability
    columns: [elasticity, value]
    rows:
      - [lambda_0, "-0.0115"]
      - [alpha_cl, "0.0044"]
      - [beta_cl, "0.0019"]
      - [beta_m, "0.0037"]
      - [beta_gl, "0.0012"]
  - where: Table 1
    measure: availability
    reason: &rounded This follows from the derivative as printed, which is rounded to two digits.
    columns: [elasticity, value]
    rows:
      - [alpha_m, "1.8614e-4"]
      - [alpha_gl, "1.1887e-4"]
  - where: Table 2
    measure: profit
    columns: [derivative, value]
    rows:
      - [lambda_0, "-8.4474e5"]
      - [alpha_cl, "5.0584e3"]
      - [alpha_m, "5.3850"]
      - [alpha_gl, "5.3008"]
      - [beta_cl, "762.3596"]
      - [beta_m, "1.8297e3"]
      - [beta_gl, "468.3938"]
      - [Rc, "0.9885"]
      - [C1, "-9.8849e-6"]
      - [C2, "-0.0044"]
      - [C3, "-1.8534e-4"]
      - [C4, "-1.1862e-4"]
      - [C5, "-4.4482e-6"]
      - [C6, "-7.4137e-6"]
      - [C7, "-2.9655e-6"]
  - where: Table 2
    measure: profit
    columns: [elasticity, value]
    rows:
      - [lambda_0, "-0.0128"]
      - [alpha_cl, "0.0051"]
      - [alpha_m, "2.1820e-4"]
      - [alpha_gl, "1.3424e-4"]
      - [beta_cl, "0.0019"]
      - [beta_m, "0.0037"]
      - [beta_gl, "0.0012"]
      - [Rc, "1.0013"]
      - [C1, "-2.0027e-6"]
      - [C3, "-3.2856e-5"]
      - [C4, "-1.5621e-5"]
      - [C5, "-1.8024e-4"]
      - [C6, "-3.0040e-4"]
      - [C7, "-1.2016e-4"]
  - {where: Table 2, measure: profit, elasticity: C2, value: "-6.6857e-4", reason: *rounded}
