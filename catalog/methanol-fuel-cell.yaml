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
