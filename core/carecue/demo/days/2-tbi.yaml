site:
  site: rowan
  timezone: Europe/London
  people:
    robin: {role: resident}
    kim: {role: caregiver}
  sensors:
    bed: {kind: bed, room: bedroom, person: robin}
    tap: {kind: level, room: bathroom, on_above: 0.5, off_below: 0.2}
    pillbox: {kind: door, room: kitchen}
    hob: {kind: level, room: kitchen, on_above: 100, off_below: 20}
  rules:
    morning:
      use: task
      person: robin
      title: Your morning
      start: {sensor: bed, turns: off, from: "06:00", at: "10:00"}
      wait: 5m
      min_wait: 3m
      max_wait: 15m
      steps:
        - {name: Wash your hands, activity: wash_hands}
        - name: Brush your teeth
          activity: brush_teeth
          hint: Have a look by the mirror.
          say: Brush your teeth. Yours is the green brush.
        - {name: Turn off the tap, sensor: tap, turns: off, wait: 1m, hint: "Can you hear water?"}
        - {name: Take your tablets, sensor: pillbox, hint: There is something by the kettle.}
    hob-left-on: {use: left-on, person: robin, sensor: hob, thing: burner}

scenarios:
  - name: Two mornings with Robin, home again after a brain injury. Kim is Robin's sister.
    start: "02:00"
    until: "08:00 +1d"
    timeline:
      - {at: "02:00", sensor: bed, value: "on", note: "Kim used to ring every morning with a list. They both hated it."}
      - {at: "03:10", sensor: bed, value: "off", note: "A trip in the night is not the morning."}
      - {at: "03:20", sensor: bed, value: "on"}
      - {at: "07:30", sensor: bed, value: "off", note: "Robin gets up. There are four steps to the morning."}
      - {at: "07:32", sensor: tap, value: 4}
      - {at: "07:33", observe: wash_hands, person: robin}
      - {at: "07:34", note: "Robin stands at the basin, and the next step will not come. carecue gives it time."}
      - {at: "07:41", observe: brush_teeth, person: robin, for: 2m}
      - {at: "07:45", sensor: tap, value: 0, note: "This time a hint is enough."}
      - {at: "07:48", sensor: pillbox, for: 20s, note: "Robin remembers the tablets, so nobody mentions them."}
      - {at: "12:30", sensor: hob, value: 1400, note: "Robin puts soup on, then goes out to the garden."}
      - {at: "12:49", answer: seen, rule: hob-left-on, by: kim, note: "Kim rings. It is the one call that matters."}
      - {at: "12:50", sensor: hob, value: 0}
      - {at: "22:30", sensor: bed, value: "on"}
      - {at: "07:20 +1d", sensor: bed, value: "off", note: "The next morning."}
      - {at: "07:22 +1d", sensor: tap, value: 4}
      - {at: "07:23 +1d", observe: wash_hands, person: robin}
      - {at: "07:24 +1d", note: "The same pause at the basin. Then Robin reaches for the green brush."}
      - {at: "07:25 +1d", observe: brush_teeth, person: robin, for: 2m}
      - {at: "07:27:20 +1d", sensor: tap, value: 0}
      - {at: "07:30 +1d", sensor: pillbox, for: 20s}
      - {at: "07:45 +1d", note: "Not one prompt. Robin rings Kim, just to say so."}
    expect:
      - {at: "07:38", rule: morning, to: robin, verdict: missing, text: by the mirror}
      - {at: "07:40", rule: morning, to: robin, state: repeated, text: green brush}
      - {at: "07:41", rule: morning, state: closed, verdict: met}
      - {at: "07:44", rule: morning, to: robin, text: "Can you hear water?"}
      - {at: "12:45", rule: hob-left-on, to: robin}
      - {at: "12:48", rule: hob-left-on, to: kim, state: escalated}
      - {at: "12:50", rule: hob-left-on, state: closed, verdict: met}
