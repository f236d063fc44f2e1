format: 1
name: Direct methanol fuel cell
description: >-
  A poor supply of air or of methanol halves the output, and its loss stops the cell. Every repair restores
  full output. lambda_2 and lambda_4 are inferred from the paper's results: its table 2 prints 1.7476e-6 and
  1.7471e-5, which do not give them.
source: >-
  H. Seraj, A. Abbaspour and H. Yousefi (2018), Calculation the reliability and availability of a Methanol fuel
  cell system with the Markov chain approach (in Persian).
time_unit: hour
parameters:
  lambda_1: 1.112e-6
  lambda_2: 1.7471e-5  # inferred
  lambda_3: 1.4742e-6
  lambda_4: 1.8476e-5  # inferred
  mu_1: 7.246e-5
  mu_2: 8.132e-4
  mu_3: 8.787e-5
  mu_4: 8.878e-4
states:
  full: {up: true, label: 0 Full output}
  air_poor: {up: true, label: 1 Poor air supply, capacity: 0.5}
  methanol_poor: {up: true, label: 2 Poor methanol supply, capacity: 0.5}
  no_air: {up: false, label: 3 No air}
  no_methanol: {up: false, label: 4 No methanol}
initial: full
transitions:
  - {from: full, to: air_poor, rate: lambda_1}
  - {from: full, to: methanol_poor, rate: lambda_2}
  - {from: air_poor, to: no_air, rate: lambda_3}
  - {from: methanol_poor, to: no_methanol, rate: lambda_4}
  - {from: air_poor, to: full, rate: mu_1}
  - {from: methanol_poor, to: full, rate: mu_2}
  - {from: no_air, to: full, rate: mu_3}
  - {from: no_methanol, to: full, rate: mu_4}
published:
  - where: Table 2
    reason: >-
      The model's rate is inferred from the paper's results. The two printed rates give an availability of 0.9997113,
      not the 0.999335 of table 3.
    columns: [measure, value]
    rows:
      - [lambda_2, "1.7476e-6"]
      - [lambda_4, "1.7471e-5"]
  - {where: Table 3, measure: availability, value: "0.999335"}
  - where: Table 3
    reason: &inferred >-
      The inferred rates come close to this figure, but not to its last digit. We could not recover the exact rates
      behind it.
    columns: [measure, value]
    rows:
      - [mtbf, "2526845"]
      - [mttf, "2525165"]
      - [mean_down_time, "1680"]
  - where: Table 4
    reason: *inferred
    columns: [measure, value]
    rows:
      - [probability(full), "0.96457"]
      - [probability(methanol_poor), "0.02027"]
      - [probability(air_poor), "0.01449"]
  - {where: Table 4, measure: probability(no_methanol), value: "0.00042"}
  - {where: Table 4, measure: probability(no_air), value: "0.00024"}
  - {where: Abstract, measure: probability(full), value: "0.96"}
  - {where: Section 5, measure: availability, value: "0.9993"}
  - where: Section 5
    reason: This is the sum of two rounded figures of table 4.
    columns: [measure, value]
    rows:
      - [probability(air_poor or methanol_poor), "0.03476"]
      - [unavailability, "0.00066"]
