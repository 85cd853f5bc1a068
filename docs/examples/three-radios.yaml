name: Three radios
links:
  - {id: L1, a: Hill, b: Port, capacity: 400, unit_cost: 1}
  - {id: L2, a: Hill, b: Mill, capacity: 400, unit_cost: 1}
  - {id: L3, a: Mill, b: Port, capacity: 200, unit_cost: 1}
demands:
  - {id: D1, source: Hill, target: Port, volume: 300}
  - {id: D2, source: Hill, target: Mill, volume: 100}
