# A ring with two spurs. Capacity can be bought on every link, and two more links could be built.
links:
  - {id: ridge, a: Town, b: Mast, capacity: 400, unit_cost: 2, max_capacity: 1000}
  - {id: bay, a: Town, b: Port, capacity: 300, unit_cost: 3, max_capacity: 1000}
  - {id: vale, a: Mast, b: Port, capacity: 200, unit_cost: 1, max_capacity: 1000}
  - {id: ash, a: Mast, b: Ash, capacity: 100, unit_cost: 4, max_capacity: 400}
  - {id: mill, a: Port, b: Mill, capacity: 150, unit_cost: 4, max_capacity: 400}
  - {id: ford, a: Ash, b: Mill, capacity: 300, build_cost: 250}
  - {id: duct, a: Town, b: Ash, capacity: 1000, medium: fibre, build_cost: 5000}
demands:
  - {id: Mast, source: Town, target: Mast, volume: 100}
  - {id: Port, source: Town, target: Port, volume: 100}
  - {id: Ash, source: Town, target: Ash, volume: 100}
  - {id: Mill, source: Town, target: Mill, volume: 100}
