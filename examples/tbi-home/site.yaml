# Robin is recovering from a brain injury and lives alone. Kim, Robin's sister, lives nearby.
site: tbi-home
timezone: Europe/London
web: 127.0.0.1:8080

people:
  robin: {role: resident}
  kim:
    role: caregiver
    # notify: ["ntfys://ntfy.sh/a-long-random-topic"]

sensors:
  # These listen on carecue/tbi-home/sensor/<id>. Add `dialect` and `topic` for real devices.
  bed:        {kind: bed, room: bedroom, person: robin, silent_after: 2d}
  bathroom:   {kind: motion, room: bathroom, silent_after: 1d}
  kitchen:    {kind: motion, room: kitchen, silent_after: 1d}
  tap:        {kind: level, room: bathroom, on_above: 0.5, off_below: 0.2, silent_after: 1d}   # litres a minute
  hob:        {kind: level, room: kitchen, on_above: 100, off_below: 20, silent_after: 7d}     # watts
  pillbox:    {kind: door, room: kitchen, silent_after: 2d}
  fridge:     {kind: door, room: kitchen, silent_after: 2d}
  front-door: {kind: door, room: hall, silent_after: 7d}
  pendant:    {kind: button, person: robin, silent_after: 30d}   # press it monthly, to test it
  wrist:      {kind: accelerometer, person: robin, rate_hz: 50}

recognizers:
  washing: {use: wrist-adl, sensor: wrist, rooms: [bathroom]}   # posts brush_teeth and wash_hands

rules:
  morning:
    use: task
    person: robin
    title: Your morning
    # On getting up, or at 10:00 if Robin has not. Trips in the night start nothing.
    start: {sensor: bed, turns: off, from: "06:00", at: "10:00", delay: 5m}
    wait: 5m
    min_wait: 3m      # prompts come later with success and earlier with slips, between these
    max_wait: 15m
    steps:
      - name: Wash your hands
        activity: wash_hands
        hint: Morning, Robin. What do you do first in the bathroom?
        say: Wash your hands with soap.
      - name: Brush your teeth
        activity: brush_teeth
        hint: Have a look by the mirror.
        say: Brush your teeth. Yours is the green brush.
        ask: Have you brushed your teeth?
        picture: pictures/toothbrush.svg
      - {name: Turn off the tap, sensor: tap, turns: off, wait: 1m, hint: "Can you hear water?"}
      - name: Take your tablets
        sensor: pillbox
        hint: There is something by the kettle.
        say: Take today's tablets from the blue box.
        ask: Is today's slot in the blue box empty?   # a question that Robin can check
        picture: pictures/pillbox.svg

  lunch:
    use: task
    person: robin
    start: {from: "11:30", at: "13:00"}
    order: any
    wait: 10m
    steps:
      - {name: Get some food out, sensor: fridge, hint: "Are you hungry?", say: There is soup in the fridge.}
      - {name: Heat it up, sensor: hob, say: Warm the soup in the small pan.}

  hob-left-on: {use: left-on, person: robin, sensor: hob, thing: burner, after: 10m, nearby: [kitchen]}
  tap-left-on: {use: left-on, person: robin, sensor: tap, thing: tap, after: 10m}
  door-left-open: {use: left-on, person: robin, sensor: front-door, thing: door}
  help: {use: call, person: robin}
