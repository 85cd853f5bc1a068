links:
  - {id: L1, a: Hill, b: Port, unit_cost: 1}
  - {id: L2, a: Hill, b: Mill, unit_cost: 1}
  - {id: L3, a: Port, b: Mill, unit_cost: 1}
demands:
  - {id: D1, source: Hill, target: Port, volume: 400}
  - {id: D2, source: Hill, target: Mill, volume: 400}
  - {id: D3, source: Port, target: Mill, volume: 400}
