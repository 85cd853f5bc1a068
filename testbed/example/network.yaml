# An invented city's microwave backhaul. Corvale and Ashmere have the fibre to the outside world.
# Rates are Mbit/s. A longer hop needs a lower band and larger dishes, so its capacity costs more.
name: Corvale metro
nodes:
  - {id: Corvale, lon: 11.300, lat: 44.500}
  - {id: Ashmere, lon: 11.362, lat: 44.507}
  - {id: Brackwell, lon: 11.243, lat: 44.521}
  - {id: Dunlow, lon: 11.236, lat: 44.480}
  - {id: Elmstow, lon: 11.287, lat: 44.545}
  - {id: Fernwick, lon: 11.345, lat: 44.547}
  - {id: Gullhaven, lon: 11.414, lat: 44.530}
  - {id: Harrowby, lon: 11.407, lat: 44.478}
  - {id: Ivelford, lon: 11.346, lat: 44.462}
  - {id: Kestrel, lon: 11.281, lat: 44.453}
links:
  - {id: cor-ash, a: Corvale, b: Ashmere, km: 5.0, unit_cost: 1.5, unavailability: 0.0002}
  - {id: cor-bra, a: Corvale, b: Brackwell, km: 5.1, unit_cost: 1.5, unavailability: 0.0003, risks: [corvale-west-mast]}
  - {id: cor-dun, a: Corvale, b: Dunlow, km: 5.5, unit_cost: 1.6, unavailability: 0.0003, risks: [corvale-west-mast]}
  - {id: cor-elm, a: Corvale, b: Elmstow, km: 5.1, unit_cost: 1.5, unavailability: 0.0002}
  - {id: cor-kes, a: Corvale, b: Kestrel, km: 5.4, unit_cost: 1.5, unavailability: 0.0002}
  - {id: cor-ive, a: Corvale, b: Ivelford, km: 5.6, unit_cost: 1.6, unavailability: 0.0003}
  - {id: ash-fer, a: Ashmere, b: Fernwick, km: 4.6, unit_cost: 1.4, unavailability: 0.0002}
  - {id: ash-gul, a: Ashmere, b: Gullhaven, km: 4.9, unit_cost: 1.5, unavailability: 0.0004, risks: [ashmere-water-tower]}
  - {id: ash-har, a: Ashmere, b: Harrowby, km: 4.8, unit_cost: 1.5, unavailability: 0.0004, risks: [ashmere-water-tower]}
  - {id: ash-ive, a: Ashmere, b: Ivelford, km: 5.2, unit_cost: 1.5, unavailability: 0.0002}
  - {id: bra-dun, a: Brackwell, b: Dunlow, km: 4.6, unit_cost: 1.4, unavailability: 0.0002}
  - {id: bra-elm, a: Brackwell, b: Elmstow, km: 4.4, unit_cost: 1.4, unavailability: 0.0002}
  - {id: elm-fer, a: Elmstow, b: Fernwick, km: 4.6, unit_cost: 1.4, unavailability: 0.0002}
  - {id: fer-gul, a: Fernwick, b: Gullhaven, km: 5.8, unit_cost: 1.7, unavailability: 0.0003}
  - {id: gul-har, a: Gullhaven, b: Harrowby, km: 5.8, unit_cost: 1.7, unavailability: 0.0003}
  - {id: har-ive, a: Harrowby, b: Ivelford, km: 5.2, unit_cost: 1.5, unavailability: 0.0002}
  - {id: ive-kes, a: Ivelford, b: Kestrel, km: 5.3, unit_cost: 1.5, unavailability: 0.0002}
  - {id: kes-dun, a: Kestrel, b: Dunlow, km: 4.7, unit_cost: 1.4, unavailability: 0.0002}
demands:
  - {id: brackwell, source: Brackwell, target: Corvale, volume: 300}
  - {id: dunlow, source: Dunlow, target: Corvale, volume: 250}
  - {id: elmstow, source: Elmstow, target: Corvale, volume: 200}
  - {id: kestrel, source: Kestrel, target: Corvale, volume: 150}
  - {id: ivelford, source: Ivelford, target: Corvale, volume: 200}
  - {id: fernwick, source: Fernwick, target: Ashmere, volume: 200}
  - {id: gullhaven, source: Gullhaven, target: Ashmere, volume: 300}
  - {id: harrowby, source: Harrowby, target: Ashmere, volume: 150}
  - {id: trunk, source: Corvale, target: Ashmere, volume: 400}
  - {id: hospital, source: Dunlow, target: Fernwick, volume: 100}
  - {id: port, source: Gullhaven, target: Kestrel, volume: 100}
  - {id: campus, source: Brackwell, target: Ivelford, volume: 100}
