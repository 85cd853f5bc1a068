# Two gateways, a ring with a fibre in it, and a mast whose sector serves three farms.
gateways: [Town, Port]
sectors: [{id: north, capacity: 300}]
links:
  - {id: duct, a: Town, b: Mast, capacity: 2000, medium: fibre}
  - {id: ridge, a: Mast, b: Mill, capacity: 1000, km: 2, ghz: 80, polarisation: V, fade: 0.8,
     modes: [{margin: 12, capacity: 1000}, {margin: 30, capacity: 200}]}
  - {id: bay, a: Port, b: Mill, capacity: 400, capacity_back: 100, km: 9, ghz: 18}
  - {id: ash, a: Mast, b: Ash, capacity: 300, km: 3, ghz: 5.8, sector: north}
  - {id: elm, a: Mast, b: Elm, capacity: 300, km: 4, ghz: 5.8, sector: north}
  - {id: oak, a: Mast, b: Oak, capacity: 150, km: 8, ghz: 5.8, sector: north}
