# Made-up days, with the reminders that they should cause. Run them with `carecue test`.
site: site.yaml

scenarios:
  - name: Tablets taken in time get silence
    start: "05:00"
    until: "10:00"
    timeline:
      - {at: "05:00", sensor: bed, for: 2h}
      - {at: "07:30", sensor: pillbox, for: 20s}
    expect: none

  - name: Forgotten tablets get a prompt, and then Sam is told
    start: "05:00"
    until: "10:00"
    timeline:
      - {at: "05:00", sensor: bed, for: 2h}
      - {at: "09:30", sensor: pillbox, for: 20s}
    expect:
      - {at: "09:00", rule: morning-pills, to: alex, verdict: missing}
      - {at: "09:20", rule: morning-pills, to: sam, state: escalated}
      - {at: "09:30", rule: morning-pills, state: closed, verdict: met}

  - name: The pendant calls Sam at once
    start: "14:00"
    until: "14:30"
    timeline:
      - {at: "14:10", sensor: pendant, value: "on"}
      - {at: "14:15", answer: done, rule: help, by: sam}
    expect:
      - {at: "14:10", rule: help, to: sam}
