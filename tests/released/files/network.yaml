fibres:
  - {id: north, a: A, b: B, unit_cost: 1}
  - {id: east, a: B, b: C, unit_cost: 1}
  - {id: south, a: C, b: D, unit_cost: 1}
  - {id: west, a: D, b: A, unit_cost: 1}
links:
  - {id: AB, a: A, b: B}
  - {id: BC, a: B, b: C}
  - {id: CD, a: C, b: D}
  - {id: DA, a: D, b: A}
  - {id: AC, a: A, b: C, fibres: [north, east]}
demands:
  - {id: D1, source: A, target: B, volume: 800}
  - {id: D2, source: C, target: D, volume: 800}
  - {id: D3, source: A, target: C, volume: 400, weight: 2}
