site:
  site: maple
  timezone: Europe/London
  people:
    alex: {role: resident}
    sam: {role: caregiver}
    jo: {role: caregiver}
  equipment: {to: sam, escalate: []}
  sensors:
    bed: {kind: bed, room: bedroom, person: alex}
    hall: {kind: motion, room: hall, dialect: zigbee2mqtt, topic: zigbee2mqtt/hall}
    pillbox: {kind: door, room: kitchen}
    evening-pillbox: {kind: door, room: kitchen, dialect: zigbee2mqtt, topic: zigbee2mqtt/evening_pillbox}
    fridge: {kind: door, room: kitchen}
    microwave: {kind: switch, room: kitchen}
    armchair: {kind: chair, room: lounge}
    pendant: {kind: button, person: alex}
  recognizers:
    morning: {use: sensor-activity, person: alex, activity: morning_tablets, sensors: [pillbox]}
    evening: {use: sensor-activity, person: alex, activity: evening_tablets, sensors: [evening-pillbox]}
    meal: {use: sensor-activity, person: alex, activity: lunch, sensors: [fridge, microwave], match: sequence}
  rules:
    morning-pills:
      {use: routine, person: alex, activity: morning_tablets, from: "06:00", by: "09:00",
       say: Time for your morning tablets.}
    lunch:
      use: routine
      person: alex
      activity: lunch
      from: "11:30"
      by: "13:30"
      say: It is lunchtime. There is soup in the fridge.
      repeats: 1
      escalate: [{after: 20m, to: sam}, {after: 30m, to: jo}]
    evening-pills:
      use: routine
      person: alex
      activity: evening_tablets
      from: "18:00"
      by: "20:00"
      say: Time for your evening tablets.
      ask: Have you taken your evening tablets?
    all-well: {use: inactivity, person: alex}
    help: {use: call, person: alex, to: sam}

scenarios:
  - name: A day with Alex, who lives alone. Sam and Jo are family.
    start: "05:30"
    until: "22:30"
    timeline:
      - {at: "05:30", sensor: bed, value: "on", note: Alex is asleep.}
      - {at: "07:10", sensor: bed, value: "off"}
      - {at: "07:12", topic: zigbee2mqtt/hall, payload: {occupancy: true}}
      - {at: "07:14", topic: zigbee2mqtt/hall, payload: {occupancy: false}}
      - {at: "07:40", sensor: pillbox, for: 1m, note: "Alex takes the morning tablets, which are due by 09:00."}
      - {at: "09:00", note: "An alarm clock would ring now. carecue has nothing to say."}
      - {at: "10:30", sensor: armchair, value: "on"}
      - {at: "12:15", sensor: fridge, for: 1m, note: "Alex fetches a drink, which is not lunch, and then dozes off."}
      - {at: "14:02", answer: seen, rule: lunch, by: jo, note: "Sam is in a meeting. Jo answers, and rings Alex."}
      - {at: "14:08", sensor: armchair, value: "off"}
      - {at: "14:09", sensor: fridge, for: 1m}
      - {at: "14:11", sensor: microwave, for: 3m}
      - {at: "16:20", sensor: pendant, value: "on", note: Alex feels dizzy and presses the pendant.}
      - {at: "16:21", answer: seen, rule: help, by: sam}
      - {at: "16:25", answer: done, rule: help, by: sam}
      - at: "18:30"
        note: The Zigbee bridge is unplugged. Two sensors go with it.
        topic: zigbee2mqtt/bridge/state
        payload: {state: offline}
      - {at: "19:00", sensor: armchair, for: 2h}
      - {at: "19:59", note: "The evening tablets could not be seen, so Alex will be asked, not told."}
      - {at: "20:03", answer: done, rule: evening-pills, by: alex}
      - {at: "20:45", topic: zigbee2mqtt/bridge/state, payload: {state: online}}
      - {at: "22:15", sensor: bed, value: "on", note: Alex goes to bed.}
    expect:
      - {at: "13:30", rule: lunch, to: alex, verdict: missing}
      - {at: "13:50", rule: lunch, to: sam, state: escalated}
      - {at: "14:00", rule: lunch, to: jo, state: escalated}
      - {at: "14:11", rule: lunch, state: closed, verdict: met}
      - {at: "16:20", rule: help, to: sam}
      - {at: "18:31", rule: equipment, to: sam}
      - {at: "20:00", rule: evening-pills, to: alex, verdict: unknown}
