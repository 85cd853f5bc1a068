# An invented mesh: ten sites in a ring around a hub. Each link borrows the id, and so the weather,
# of a real OpenRainER link, in the order of the data's columns. The real links form nearly a tree.
name: Wheel
links:
  - {id: 136, a: Hub, b: Acero, unit_cost: 1}
  - {id: 391, a: Hub, b: Betulla, unit_cost: 1}
  - {id: 98, a: Hub, b: Cerro, unit_cost: 1}
  - {id: 102, a: Hub, b: Faggio, unit_cost: 1}
  - {id: 137, a: Hub, b: Gelso, unit_cost: 1}
  - {id: 72, a: Hub, b: Larice, unit_cost: 1}
  - {id: 96, a: Hub, b: Noce, unit_cost: 1}
  - {id: 387, a: Hub, b: Olmo, unit_cost: 1}
  - {id: 473, a: Hub, b: Pino, unit_cost: 1}
  - {id: 556, a: Hub, b: Quercia, unit_cost: 1}
  - {id: 259, a: Acero, b: Betulla, unit_cost: 1}
  - {id: 1134, a: Betulla, b: Cerro, unit_cost: 1}
  - {id: 70, a: Cerro, b: Faggio, unit_cost: 1}
  - {id: 138, a: Faggio, b: Gelso, unit_cost: 1}
  - {id: 63, a: Gelso, b: Larice, unit_cost: 1}
  - {id: 158, a: Larice, b: Noce, unit_cost: 1}
  - {id: 252, a: Noce, b: Olmo, unit_cost: 1}
  - {id: 139, a: Olmo, b: Pino, unit_cost: 1}
  - {id: 1133, a: Pino, b: Quercia, unit_cost: 1}
  - {id: 413, a: Quercia, b: Acero, unit_cost: 1}
  - {id: 446, a: Acero, b: Larice, unit_cost: 1}
demands:
  - {id: Acero, source: Acero, target: Hub, volume: 100}
  - {id: Betulla, source: Betulla, target: Hub, volume: 100}
  - {id: Cerro, source: Cerro, target: Hub, volume: 100}
  - {id: Faggio, source: Faggio, target: Hub, volume: 100}
  - {id: Gelso, source: Gelso, target: Hub, volume: 100}
  - {id: Larice, source: Larice, target: Hub, volume: 100}
  - {id: Noce, source: Noce, target: Hub, volume: 100}
  - {id: Olmo, source: Olmo, target: Hub, volume: 100}
  - {id: Pino, source: Pino, target: Hub, volume: 100}
  - {id: Quercia, source: Quercia, target: Hub, volume: 100}
