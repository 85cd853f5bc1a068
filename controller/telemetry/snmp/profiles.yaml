# Where each kind of radio keeps its capacity. docs/radios.md explains the keys, and says what each
# profile was checked against. None has been tried on a real radio.

profiles:
  ubiquiti-airfiber:
    title: Ubiquiti airFiber
    tx: 1.3.6.1.4.1.41112.1.3.2.1.6  # txCapacity
    rx: 1.3.6.1.4.1.41112.1.3.2.1.5
    unit: bit/s

  ubiquiti-af60:
    title: Ubiquiti airFiber 60
    tx: 1.3.6.1.4.1.41112.1.11.1.3.1.7  # af60StaTxCapacity, by the peer's MAC address
    rx: 1.3.6.1.4.1.41112.1.11.1.3.1.8
    unit: kbit/s
    link_index: 6

  ubiquiti-ltu:
    title: Ubiquiti airFiber LTU
    tx: 1.3.6.1.4.1.41112.1.10.1.4.1.3  # afLTUStaTxCapacity, by the peer's MAC address
    rx: 1.3.6.1.4.1.41112.1.10.1.4.1.4
    unit: kbit/s
    link_index: 6

  ubiquiti-airmax:
    title: Ubiquiti airMAX
    tx: 1.3.6.1.4.1.41112.1.4.7.1.17  # ubntStaTxCapacity, by interface and the peer's MAC address
    rx: 1.3.6.1.4.1.41112.1.4.7.1.18
    unit: kbit/s
    link_index: 7
    caution: The MIB calls tx the uplink. If the radio's own page has the rates the other way
      round, name the far end as the sender.

  cambium-ptp670:
    title: Cambium PTP 670
    tx: 1.3.6.1.4.1.17713.11.20.2  # transmitDataRate; ifHighSpeed adds up both directions
    rx: 1.3.6.1.4.1.17713.11.20.1
    unit: kbit/s

  cambium-ptp800:
    title: Cambium PTP 800
    tx: 1.3.6.1.4.1.17713.8.20.2  # transmitDataRate
    rx: 1.3.6.1.4.1.17713.8.20.1
    unit: kbit/s

  ceragon-ip20:
    title: Ceragon IP-20
    tx: 1.3.6.1.4.1.2281.10.7.4.1.1.7  # genEquipRadioMRMCCurrTxBitrate, by ifIndex
    rx: 1.3.6.1.4.1.2281.10.7.4.1.1.11
    unit: kbit/s
    least_carrier: 1  # the table also has rows of under 100 kbit/s

  siklu-etherhaul:
    title: Siklu EtherHaul
    tx: 1.3.6.1.4.1.31926.2.1.1.50  # rfAirCapacity, which some firmware lacks
    unit: Mbit/s

  siae-sm-os:
    title: SIAE SM-OS
    tx: 1.3.6.1.4.1.3373.1103.80.17.1.10  # linkTxETHCapacity, by link and radio
    rx: 1.3.6.1.4.1.3373.1103.80.17.1.11
    unit: kbit/s
    link_index: 1

  siae-alfoplus80hd:
    title: SIAE ALFOplus80HD
    tx: 1.3.6.1.4.1.3373.1103.15.4.1.17
    rx: 1.3.6.1.4.1.3373.1103.15.4.1.18
    unit: kbit/s

  aviat-wtm:
    title: Aviat WTM
    tx: 1.3.6.1.4.1.2509.9.3.2.1.1.11  # aviatModemCurCapacityTx, by entPhysicalIndex
    rx: 1.3.6.1.4.1.2509.9.3.2.1.1.12
    unit: kbit/s

  saf-integra-x:
    title: SAF Integra-X
    tx:
      - 1.3.6.1.4.1.7571.100.1.1.7.10.3.1.10  # integraXmodemAtxCapacity
      - 1.3.6.1.4.1.7571.100.1.1.7.10.3.2.10  # integraXmodemBtxCapacity
    rx:
      - 1.3.6.1.4.1.7571.100.1.1.7.10.3.1.9
      - 1.3.6.1.4.1.7571.100.1.1.7.10.3.2.9
    unit: kbit/s

  ericsson-mini-link-6600:
    title: Ericsson MINI-LINK 6600
    tx: 1.3.6.1.4.1.193.81.3.4.5.1.3.1.13  # xfCarrierTermActualCapacity, by carrier termination
    unit: kbit/s
    link_index: 1  # a node serves several hops, and the index does not say which
    caution: It is not known which direction this rate describes.

  huawei-optix-rtn:
    title: Huawei OptiX RTN
    tx: 1.3.6.1.4.1.2011.2.25.4.40.3.10.50.1.5  # optixRtnIFPortAMCurrSendRate, by slot.255.port
    rx: 1.3.6.1.4.1.2011.2.25.4.40.3.10.50.1.6
    unit: Mbit/s
    link_index: 3

  mimosa-b5:
    title: Mimosa B5
    tx: 1.3.6.1.4.1.43356.2.1.2.6.2.1.2  # mimosaTxPhy, by stream
    unit: Mbit/s
    factor: 0.35  # half of the air time, of which 70% carries data
    caution: This is a PHY rate, derated for an even traffic split and the shortest TDMA window.
      Measure the link, and set its own factor.

  mikrotik-60ghz:
    title: MikroTik 60 GHz
    tx: 1.3.6.1.4.1.14988.1.1.1.8.1.13  # mtxrWl60GPhyRate, by interface
    unit: Mbit/s
    link_index: 1
    factor: 0.35
    caution: This is a PHY rate that both directions share, derated by an estimate.
      Measure the link, and set its own factor.

  mikrotik-60ghz-station:
    title: MikroTik 60 GHz, by station
    tx: 1.3.6.1.4.1.14988.1.1.1.9.1.8  # mtxrWl60GStaPhyRate
    unit: Mbit/s
    link_index: 1
    factor: 0.35
    caution: This is a PHY rate that both directions share, derated by an estimate.
      Measure the link, and set its own factor.
