# Made-up shifts, with the alerts that they should cause. Run them with `carecue test scenarios.yaml`.
# `rules` names the rules that a scenario is about.
site: site.yaml

scenarios:
  - name: Ada turns by herself, and nobody wakes her
    start: "22:00"
    until: "05:30 +1d"
    rules: [ada-turns]
    timeline:
      - {at: "22:00", observe: supine, person: ada}
      - {at: "00:30 +1d", observe: left, person: ada}
      - {at: "03:20 +1d", observe: supine, person: ada}
    expect: none

  - name: Ada lies still, so Sam is called and then Jo, until she is seen to have turned
    start: "22:00"
    until: "02:00 +1d"
    rules: [ada-turns]
    timeline:
      - {at: "22:00", observe: left, person: ada}
      - {at: "01:25 +1d", observe: supine, person: ada}
    expect:
      - {at: "01:00 +1d", rule: ada-turns, to: sam, text: "left side for 3 h, since Mon 11 Jan 22:00. Please turn them onto their back"}
      - {at: "01:20 +1d", rule: ada-turns, to: jo, state: escalated}
      - {at: "01:40 +1d", rule: ada-turns, state: closed, verdict: met}

  - name: A turn just in time holds the alert, and rolling back lets it go
    start: "13:00"
    until: "15:15"
    rules: [ada-turns]
    timeline:
      - {at: "13:00", observe: supine, person: ada}
      - {at: "14:55", observe: left, person: ada}
      - {at: "15:03", observe: supine, person: ada}
    expect:
      - {at: "15:03", rule: ada-turns, to: sam, verdict: missing}

  - name: Ada's position is lost and the engine restarts, but the clock keeps running
    start: "13:00"
    until: "15:15"
    rules: [ada-turns]
    timeline:
      - {at: "13:00", observe: supine, person: ada}
      - {at: "13:40", observe: unknown, person: ada}
      - {at: "14:30", down: 5m}
    expect:
      - {at: "15:00", rule: ada-turns, to: sam, verdict: unknown, text: Could not see}

  - name: Ben moves to his chair, where the interval is shorter
    start: "11:00"
    until: "14:30"
    rules: [ben-turns]
    timeline:
      - {at: "11:00", sensor: ben-bed, for: 2h}
      - {at: "13:02", sensor: ben-chair, value: "on"}
      - {at: "14:06", answer: done, rule: ben-turns, by: sam}
    expect:
      - {at: "14:02", rule: ben-turns, to: sam, text: in the chair for 1 h}
      - {at: "14:06", rule: ben-turns, state: closed, verdict: met}

  - name: Cleo's pad drops out, which is no exit, and later she gets up
    start: "22:00"
    until: "03:00 +1d"
    rules: [cleo-up]
    timeline:
      - {at: "22:00", sensor: cleo-bed, value: "on"}
      - {at: "23:10", sensor: cleo-bed, value: unknown}
      - {at: "23:14", sensor: cleo-bed, value: "on"}
      - {at: "02:30 +1d", sensor: cleo-bed, value: "off"}
      - {at: "02:31 +1d", answer: seen, rule: cleo-up, by: sam}
      - {at: "02:35 +1d", sensor: cleo-bed, value: "on"}
    expect:
      - {at: "02:30 +1d", rule: cleo-up, to: sam, text: got out of bed}
      - {at: "02:35 +1d", rule: cleo-up, state: closed}

  - name: Dev is turned early, so the next alert is four hours from then
    start: "08:00"
    until: "15:15"
    rules: [dev-turns]
    timeline:
      - at: "11:00"
        topic: carecue/birch/observe
        payload: {person: dev, label: turn, by: sam, details: {to: left}}
    expect:
      - {at: "15:00", rule: dev-turns, to: sam, text: "onto their right side. It takes two people"}
