# Any two of the three routes from West to East share a mast, and no mast carries all three.
name: three masts
links:
  - {id: WN, a: West, b: North, unit_cost: 1, risks: [mast-1]}
  - {id: NE, a: North, b: East, unit_cost: 1, risks: [mast-2]}
  - {id: WM, a: West, b: Middle, unit_cost: 1, risks: [mast-2]}
  - {id: ME, a: Middle, b: East, unit_cost: 1, risks: [mast-3]}
  - {id: WS, a: West, b: South, unit_cost: 1, risks: [mast-3]}
  - {id: SE, a: South, b: East, unit_cost: 1, risks: [mast-1]}
demands:
  - {id: D1, source: West, target: East, volume: 100}
