# A starter site. Change the names, sensors and times to match the home.
site: home
timezone: Europe/London

# Without `mqtt`, carecue runs its own broker at 127.0.0.1:1883.
# mqtt: mqtt://user:password@127.0.0.1:1883

# The board is at http://127.0.0.1:8080. For the buttons on a phone's alerts to work, the phone must reach it too.
# The board then needs a password: see `carecue account`.
# web: 0.0.0.0:8080
# public_url: http://192.168.1.20:8080

people:
  alex: {role: resident}
  sam:
    role: caregiver
    # For alerts on a phone, subscribe to a topic in the ntfy app and name it here.
    # On a public server, anyone who guesses the topic can read it: make it long and random.
    # notify: ["ntfys://ntfy.sh/a-long-random-topic"]

sensors:
  # These listen on carecue/home/sensor/<id>. For a Zigbee2MQTT device, write instead:
  #   pillbox: {kind: door, room: kitchen, dialect: zigbee2mqtt, topic: zigbee2mqtt/pillbox}
  pillbox: {kind: door, room: kitchen, silent_after: 3d}
  hall:    {kind: motion, room: hall, silent_after: 1d}
  bed:     {kind: bed, room: bedroom, person: alex, silent_after: 2d}
  pendant: {kind: button, person: alex, silent_after: 30d}   # press it monthly, to test it

recognizers:
  pills: {use: sensor-activity, person: alex, activity: take_pills, sensors: [pillbox]}

rules:
  morning-pills:
    use: routine
    person: alex
    activity: take_pills
    from: "06:00"
    by: "09:00"
    until: "13:00"
    say: Time for your morning tablets.
    ask: Have you taken your morning tablets?   # used when the sensors could not see
    escalate: [{after: 20m, to: sam}]
  all-well: {use: inactivity, person: alex, still_for: 4h}
  help: {use: call, person: alex}
