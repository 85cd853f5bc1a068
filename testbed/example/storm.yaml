# A rain cell grows over the west of the city, and a crane blocks the trunk before it has passed.
duration: 21
events:
  - {at: 3.5, link: cor-dun, fade: 75%, note: "Rain: one link loses 75%"}
  - {at: 8, link: cor-bra, fade: 75%, note: "Downpour: five links lose 75%"}
  - {at: 8, link: bra-dun, fade: 75%}
  - {at: 8, link: bra-elm, fade: 75%}
  - {at: 8, link: kes-dun, fade: 75%}
  - {at: 12, link: cor-dun, fade: 0}
  - {at: 12, link: bra-dun, fade: 0}
  - {at: 12, link: bra-elm, fade: 0}
  - {at: 12, link: kes-dun, fade: 0}
  - {at: 12, link: cor-ash, action: cut, note: "Still raining, and the trunk is cut"}
  - {at: 16.5, link: cor-bra, fade: 0, note: "Clear sky, trunk repaired"}
  - {at: 16.5, link: cor-ash, action: restore}
