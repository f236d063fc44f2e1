format: 1
name: Direct methanol fuel cell, by its components
description: The twelve parts of the paper's table 1, in series and without repair.
source: >-
  H. Seraj, A. Abbaspour and H. Yousefi (2018), Calculation the reliability and availability of a Methanol fuel
  cell system with the Markov chain approach (in Persian).
time_unit: hour
components:
  fuel_tank: {failure_rate: 5.42e-8, label: Fuel tank}
  buck_converter: {failure_rate: 1.11e-6, label: Buck converter}
  pump_driver_1: {failure_rate: 1.93e-6, label: Pump driver 1}
  liquid_pump_1: {failure_rate: 1.22e-7, label: Liquid pump 1}
  separator: {failure_rate: 6.96e-7, label: Gas-liquid separator}
  air_pump: {failure_rate: 3.63e-7, label: Air pump}
  mixing_chamber: {failure_rate: 1.38e-6, label: Mixing chamber}
  pump_driver_2: {failure_rate: 1.93e-6, label: Pump driver 2}
  liquid_pump_2: {failure_rate: 1.22e-7, label: Liquid pump 2}
  sensing_control: {failure_rate: 1.16e-6, label: Sensing control}
  methanol_sensor: {failure_rate: 3.31e-6, label: Methanol sensor}
  stack: {failure_rate: 7.78e-6, label: Fuel cell stack}
structure: >-
  series(fuel_tank, buck_converter, pump_driver_1, liquid_pump_1, separator, air_pump, mixing_chamber,
  pump_driver_2, liquid_pump_2, sensing_control, methanol_sensor, stack)
published:
  # The paper plots the reliability up to 5000 hours, and prints no value of it.
  - where: Eq. 8
    measure: reliability(t)
    set: {t: 5000}
    value: >-
      exp(-t*(5.42e-8 + 1.11e-6 + 1.93e-6 + 1.22e-7 + 6.96e-7 + 3.63e-7 + 1.38e-6 + 1.93e-6 + 1.22e-7 + 1.16e-6
      + 3.31e-6 + 7.78e-6))
