# Made-up days, with the reminders that they should cause. Run them with `carecue test`.
# They carry no wrist samples: `observe` stands in for what the recognizer would post, and the watch counts as not
# worn. `rules` keeps each day to the rules that it is about.
site: site.yaml

scenarios:
  - name: A night-time trip and a morning done unaided get silence
    start: "02:00"
    until: "11:00"
    rules: [morning, tap-left-on]
    timeline:
      - {at: "02:00", sensor: bed, for: 1h}
      - {at: "03:15", sensor: bed, for: 4h15m}
      - {at: "07:34", sensor: tap, value: 4}
      - {at: "07:35", observe: wash_hands, person: robin}
      - {at: "07:37", observe: brush_teeth, person: robin, for: 2m}
      - {at: "07:39:30", sensor: tap, value: 0}
      - {at: "07:43", sensor: pillbox, for: 20s}
    expect: none

  - name: Forgotten tablets get a hint, then the instruction, and then Kim is told
    start: "05:00"
    until: "09:00"
    rules: [morning]
    timeline:
      - {at: "05:00", sensor: bed, for: 2h30m}
      - {at: "07:34", sensor: tap, value: 4}
      - {at: "07:35", observe: wash_hands, person: robin}
      - {at: "07:37", observe: brush_teeth, person: robin, for: 2m}
      - {at: "07:40", sensor: tap, value: 0}
      - {at: "07:58", sensor: pillbox, for: 20s}
    expect:
      - {at: "07:45", rule: morning, to: robin, verdict: missing, text: by the kettle}
      - {at: "07:47", rule: morning, to: robin, state: repeated, text: from the blue box}
      - {at: "07:55", rule: morning, to: kim, state: escalated, text: step 4 of 4}
      - {at: "07:58", rule: morning, state: closed, verdict: met}

  - name: With the watch off, Robin is asked about a skipped step, not told
    start: "05:00"
    until: "09:00"
    rules: [morning]
    timeline:
      - {at: "05:00", sensor: bed, for: 2h30m}
      - {at: "05:00", sensor: wrist, value: unknown}
      - {at: "07:34", sensor: tap, value: 4}
      - {at: "07:35", observe: wash_hands, person: robin}
      - {at: "07:36", sensor: tap, value: 0}
      - {at: "07:38", sensor: pillbox, for: 20s}
      - {at: "07:39", answer: done, rule: morning, by: robin}
    expect:
      - {at: "07:38:30", rule: morning, to: robin, verdict: unknown, text: "Have you brushed your teeth?"}
      - {at: "07:39", rule: morning, state: closed, verdict: met}

  - name: A tap left running is the only step that is prompted
    start: "05:00"
    until: "09:00"
    rules: [morning, tap-left-on]
    timeline:
      - {at: "05:00", sensor: bed, for: 2h30m}
      - {at: "07:34", sensor: tap, value: 4}
      - {at: "07:35", observe: wash_hands, person: robin}
      - {at: "07:37", observe: brush_teeth, person: robin, for: 2m}
      - {at: "07:41", sensor: tap, value: 0}
      - {at: "07:44", sensor: pillbox, for: 20s}
    expect:
      - {at: "07:40", rule: morning, to: robin, text: "Can you hear water?"}

  - name: An early lunch needs no prompt, but the hob left on is urgent
    start: "11:00"
    until: "14:00"
    rules: [lunch, hob-left-on]
    timeline:
      - {at: "12:00", sensor: kitchen, for: 15m}
      - {at: "12:01", sensor: fridge, for: 30s}
      - {at: "12:03", sensor: hob, value: 1400}
      - {at: "12:30", sensor: hob, value: 0}
    expect:
      - {at: "12:25", rule: hob-left-on, to: robin}
      - {at: "12:28", rule: hob-left-on, to: kim, state: escalated}
      - {at: "12:30", rule: hob-left-on, state: closed, verdict: met}

  - name: Robin puts lunch off, and then has it
    start: "11:00"
    until: "14:00"
    rules: [lunch, hob-left-on]
    timeline:
      - {at: "13:11", answer: snooze, rule: lunch, by: robin}
      - {at: "13:17", sensor: fridge, for: 30s}
      - {at: "13:19", sensor: hob, value: 1400}
      - {at: "13:25", sensor: hob, value: 0}
    expect:
      - {at: "13:10", rule: lunch, to: robin, text: "Are you hungry?"}
      - {at: "13:16", rule: lunch, to: robin, state: repeated, text: soup in the fridge}

  - name: The front door is left open in the evening
    start: "18:00"
    until: "19:00"
    rules: [door-left-open]
    timeline:
      - {at: "18:10", sensor: front-door, for: 12m}
    expect:
      - {at: "18:20", rule: door-left-open, to: robin, text: Please shut it.}
