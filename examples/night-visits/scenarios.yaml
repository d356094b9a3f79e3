# A made-up week. Run it with `carecue test`.
site: site.yaml

scenarios:
  - name: After five nights with one visit, one night with three gets silence, and a second tells Sam
    start: "21:00"
    until: "08:00 +7d"
    timeline:
      - {at: "21:00", sensor: bed, value: "on"}
      - {at: "21:00", sensor: bathroom, value: "off"}
      - {at: "03:00 +1d", sensor: bed, value: "off"}
      - {at: "03:01 +1d", sensor: bathroom, for: 3m}
      - {at: "03:06 +1d", sensor: bed, value: "on"}
      - {at: "03:00 +2d", sensor: bed, value: "off"}
      - {at: "03:01 +2d", sensor: bathroom, for: 3m}
      - {at: "03:06 +2d", sensor: bed, value: "on"}
      - {at: "03:00 +3d", sensor: bed, value: "off"}
      - {at: "03:01 +3d", sensor: bathroom, for: 3m}
      - {at: "03:06 +3d", sensor: bed, value: "on"}
      - {at: "03:00 +4d", sensor: bed, value: "off"}
      - {at: "03:01 +4d", sensor: bathroom, for: 3m}
      - {at: "03:06 +4d", sensor: bed, value: "on"}
      - {at: "03:00 +5d", sensor: bed, value: "off"}
      - {at: "03:01 +5d", sensor: bathroom, for: 3m}
      - {at: "03:06 +5d", sensor: bed, value: "on"}
      - {at: "22:00 +5d", note: Two restless nights follow.}
      - {at: "01:00 +6d", sensor: bed, value: "off"}
      - {at: "01:01 +6d", sensor: bathroom, for: 3m}
      - {at: "01:06 +6d", sensor: bed, value: "on"}
      - {at: "03:00 +6d", sensor: bed, value: "off"}
      - {at: "03:01 +6d", sensor: bathroom, for: 3m}
      - {at: "03:06 +6d", sensor: bed, value: "on"}
      - {at: "05:00 +6d", sensor: bed, value: "off"}
      - {at: "05:01 +6d", sensor: bathroom, for: 3m}
      - {at: "05:06 +6d", sensor: bed, value: "on"}
      - {at: "01:00 +7d", sensor: bed, value: "off"}
      - {at: "01:01 +7d", sensor: bathroom, for: 3m}
      - {at: "01:06 +7d", sensor: bed, value: "on"}
      - {at: "03:00 +7d", sensor: bed, value: "off"}
      - {at: "03:01 +7d", sensor: bathroom, for: 3m}
      - {at: "03:06 +7d", sensor: bed, value: "on"}
      - {at: "05:00 +7d", sensor: bed, value: "off"}
      - {at: "05:01 +7d", sensor: bathroom, for: 3m}
      - {at: "05:06 +7d", sensor: bed, value: "on"}
    expect:
      - {rule: nights, at: "07:00 +7d", to: sam, text: 3 times last night. The usual is 1.}
