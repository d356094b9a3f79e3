CREATE SCHEMA carecue;
CREATE TABLE carecue.access (
    site integer NOT NULL,
    kind text NOT NULL,
    person text NOT NULL,
    hash text NOT NULL,
    created double precision NOT NULL,
    expires double precision
);
CREATE TABLE carecue.deadlines (
    site integer NOT NULL,
    owner text NOT NULL,
    name text NOT NULL,
    due double precision NOT NULL
)
WITH (fillfactor='70');
CREATE TABLE carecue.files (
    site text NOT NULL,
    worker integer NOT NULL,
    path text NOT NULL,
    version text NOT NULL,
    text text NOT NULL,
    good_path text,
    good_version text,
    good_text text
);
CREATE TABLE carecue.fleet (
    cluster text NOT NULL,
    seen timestamp with time zone,
    problems text NOT NULL
);
CREATE TABLE carecue.format (
    version integer NOT NULL
);
CREATE TABLE carecue.journal (
    site integer NOT NULL,
    "time" double precision NOT NULL,
    type text NOT NULL,
    subject text,
    person text,
    record text NOT NULL,
    seq bigint NOT NULL
);
ALTER TABLE carecue.journal ALTER COLUMN seq ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME carecue.journal_seq_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE carecue.meta (
    site integer NOT NULL,
    key text NOT NULL,
    value text NOT NULL
)
WITH (fillfactor='50');
CREATE TABLE carecue.outbox (
    site integer NOT NULL,
    id bigint NOT NULL,
    channel text NOT NULL,
    record text NOT NULL,
    created double precision NOT NULL,
    attempts integer NOT NULL,
    outcome text,
    finished double precision,
    error text
);
CREATE TABLE carecue.sites (
    number integer NOT NULL,
    id text NOT NULL,
    epoch bigint DEFAULT 0 NOT NULL,
    commits bigint DEFAULT 0 NOT NULL,
    seen timestamp with time zone,
    moved_out timestamp with time zone
)
WITH (fillfactor='50');
ALTER TABLE carecue.sites ALTER COLUMN number ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME carecue.sites_number_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE carecue.state (
    site integer NOT NULL,
    key text NOT NULL,
    value text NOT NULL
)
WITH (fillfactor='70');
CREATE TABLE carecue.strikes (
    site text NOT NULL,
    version text NOT NULL,
    plugin text NOT NULL,
    "time" timestamp with time zone NOT NULL
);
CREATE TABLE carecue.workers (
    number integer NOT NULL,
    life bigint NOT NULL,
    node text NOT NULL,
    marks text NOT NULL,
    seen timestamp with time zone,
    report text
);
INSERT INTO carecue.access VALUES (1, 'token', 'jo', 'ccc23b3c70e7a370395f481639c2e8827077190ae62ee7d5a1e6d2d2883df987', 1799643600, NULL);
INSERT INTO carecue.access VALUES (1, 'password', 'sam', 'scrypt$16384$8$5$929c32506eb7ce0f48d8648617b5a5e1$21cbbf15c9f8c57de838fc5b2af707eff03e9d13624600a5d947278bc0b51297ed15dd5831558bc1e42ab97b2ce734e63c1a834f93727e5b95d79b4602d61512', 1799643600, NULL);
INSERT INTO carecue.deadlines VALUES (1, 'equipment', 'sensor:bo-belt/silent', 1799654410);
INSERT INTO carecue.deadlines VALUES (1, 'equipment', 'sensor:wrist/silent', 1799654410);
INSERT INTO carecue.deadlines VALUES (1, 'recognizer:day', 'judge', 1799654460);
INSERT INTO carecue.deadlines VALUES (1, 'reminder', 'equipment-20270111-1', 1799686860);
INSERT INTO carecue.deadlines VALUES (1, 'reminder', 'equipment-20270111-2', 1799686870);
INSERT INTO carecue.deadlines VALUES (1, 'reminder', 'help-20270111-1', 1799654460);
INSERT INTO carecue.deadlines VALUES (1, 'reminder', 'up-20270111-1', 1799654640);
INSERT INTO carecue.deadlines VALUES (1, 'reminder', 'walk-20270111-1', 1799655600);
INSERT INTO carecue.deadlines VALUES (1, 'rule:drink', 'due', 1799657100);
INSERT INTO carecue.deadlines VALUES (1, 'rule:eating', 'due', 1799659800);
INSERT INTO carecue.deadlines VALUES (1, 'rule:hands', 'nia', 1799654405);
INSERT INTO carecue.deadlines VALUES (1, 'rule:morning', 'start', 1799740500);
INSERT INTO carecue.deadlines VALUES (1, 'rule:morning', 'step', 1799655060);
INSERT INTO carecue.deadlines VALUES (1, 'rule:running', 'due', 1799654760);
INSERT INTO carecue.deadlines VALUES (1, 'rule:taken', 'due', 1799744400);
INSERT INTO carecue.deadlines VALUES (1, 'rule:turns', 'turn', 1799655180);
INSERT INTO carecue.deadlines VALUES (1, 'rule:walk', 'due', 1799740200);
INSERT INTO carecue.deadlines VALUES (1, 'rule:well', 'still', 1799661390);
INSERT INTO carecue.deadlines VALUES (1, 'sensor:basin', 'stuck', 1799697360);
INSERT INTO carecue.deadlines VALUES (1, 'sensor:basin', 'suspect', 1799902800);
INSERT INTO carecue.deadlines VALUES (1, 'sensor:hall', 'silent', 1799733600);
INSERT INTO carecue.deadlines VALUES (1, 'sensor:hall', 'suspect', 1799902800);
INSERT INTO carecue.files VALUES ('odd', 3, '/homes/odd.yaml', 'new', 'site: [', '/homes/odd.yaml', 'old', 'site: odd');
INSERT INTO carecue.fleet VALUES ('', NULL, '[]');
INSERT INTO carecue.format VALUES (1);
INSERT INTO carecue.journal OVERRIDING SYSTEM VALUE VALUES (1, 1799643600, 'gap', NULL, NULL, '{"type":"gap","time":"2027-01-11T05:00:00+00:00","source":"recognizer:trunk","start":"2027-01-11T05:00:00+00:00","end":null,"cause":"the bo belt sensor was not calibrated"}', 1);
INSERT INTO carecue.journal OVERRIDING SYSTEM VALUE VALUES (1, 1799643600, 'sensor', 'bed', NULL, '{"type":"sensor","time":"2027-01-11T05:00:00+00:00","sensor":"bed","value":"off","activity":false}', 2);
INSERT INTO carecue.journal OVERRIDING SYSTEM VALUE VALUES (1, 1799643600, 'sensor', 'fridge', NULL, '{"type":"sensor","time":"2027-01-11T05:00:00+00:00","sensor":"fridge","value":"off","activity":false}', 3);
INSERT INTO carecue.journal OVERRIDING SYSTEM VALUE VALUES (1, 1799643600, 'sensor', 'toaster', NULL, '{"type":"sensor","time":"2027-01-11T05:00:00+00:00","sensor":"toaster","value":"off","activity":false}', 4);
INSERT INTO carecue.journal OVERRIDING SYSTEM VALUE VALUES (1, 1799643600, 'sensor', 'sofa', NULL, '{"type":"sensor","time":"2027-01-11T05:00:00+00:00","sensor":"sofa","value":"off","activity":false}', 5);
INSERT INTO carecue.journal OVERRIDING SYSTEM VALUE VALUES (1, 1799643600, 'sensor', 'basin', NULL, '{"type":"sensor","time":"2027-01-11T05:00:00+00:00","sensor":"basin","value":"off","activity":false}', 6);
INSERT INTO carecue.journal OVERRIDING SYSTEM VALUE VALUES (1, 1799643600, 'sensor', 'tap', NULL, '{"type":"sensor","time":"2027-01-11T05:00:00+00:00","sensor":"tap","value":"off","activity":false}', 7);
INSERT INTO carecue.journal OVERRIDING SYSTEM VALUE VALUES (1, 1799643600, 'sensor', 'bo-bed', NULL, '{"type":"sensor","time":"2027-01-11T05:00:00+00:00","sensor":"bo-bed","value":"on","activity":true}', 8);
INSERT INTO carecue.journal OVERRIDING SYSTEM VALUE VALUES (1, 1799643600, 'sensor', 'badge', NULL, '{"type":"sensor","time":"2027-01-11T05:00:00+00:00","sensor":"badge","value":"hall","activity":true}', 9);
INSERT INTO carecue.journal OVERRIDING SYSTEM VALUE VALUES (1, 1799643600, 'sensor', 'hall', NULL, '{"type":"sensor","time":"2027-01-11T05:00:00+00:00","sensor":"hall","value":"off","activity":false}', 10);
INSERT INTO carecue.journal OVERRIDING SYSTEM VALUE VALUES (1, 1799643610, 'health', 'bo-belt', NULL, '{"type":"health","time":"2027-01-11T05:00:10+00:00","sensor":"bo-belt","health":"silent"}', 11);
INSERT INTO carecue.journal OVERRIDING SYSTEM VALUE VALUES (1, 1799643610, 'gap', NULL, NULL, '{"type":"gap","time":"2027-01-11T05:00:10+00:00","source":"sensor:bo-belt","start":"2027-01-11T05:00:00+00:00","end":null,"cause":"the bo belt sensor was silent"}', 12);
INSERT INTO carecue.journal OVERRIDING SYSTEM VALUE VALUES (1, 1799643610, 'health', 'bo-mat', NULL, '{"type":"health","time":"2027-01-11T05:00:10+00:00","sensor":"bo-mat","health":"silent"}', 13);
INSERT INTO carecue.journal OVERRIDING SYSTEM VALUE VALUES (1, 1799643610, 'gap', NULL, NULL, '{"type":"gap","time":"2027-01-11T05:00:10+00:00","source":"sensor:bo-mat","start":"2027-01-11T05:00:00+00:00","end":null,"cause":"the bo mat sensor was silent"}', 14);
INSERT INTO carecue.journal OVERRIDING SYSTEM VALUE VALUES (1, 1799643610, 'health', 'wrist', NULL, '{"type":"health","time":"2027-01-11T05:00:10+00:00","sensor":"wrist","health":"silent"}', 15);
INSERT INTO carecue.journal OVERRIDING SYSTEM VALUE VALUES (1, 1799643610, 'gap', NULL, NULL, '{"type":"gap","time":"2027-01-11T05:00:10+00:00","source":"sensor:wrist","start":"2027-01-11T05:00:00+00:00","end":null,"cause":"the wrist sensor was silent"}', 16);
INSERT INTO carecue.journal OVERRIDING SYSTEM VALUE VALUES (1, 1799643660, 'reminder', 'equipment', NULL, '{"type":"reminder","time":"2027-01-11T05:01:00+00:00","id":"equipment-20270111-1","rule":"equipment","person":null,"to":"sam","state":"raised","verdict":"unknown","text":"A sensor cannot be trusted: the bo belt sensor was not calibrated. carecue cannot see there until this is put right.","reason":"A sensor cannot be trusted.","urgent":false,"raised":"2027-01-11T05:01:00+00:00","expires":null}', 17);
INSERT INTO carecue.journal OVERRIDING SYSTEM VALUE VALUES (1, 1799643660, 'reminder', 'equipment', NULL, '{"type":"reminder","time":"2027-01-11T05:01:00+00:00","id":"equipment-20270111-1","rule":"equipment","person":null,"to":"jo","state":"raised","verdict":"unknown","text":"A sensor cannot be trusted: the bo belt sensor was not calibrated. carecue cannot see there until this is put right.","reason":"A sensor cannot be trusted.","urgent":false,"raised":"2027-01-11T05:01:00+00:00","expires":null}', 18);
INSERT INTO carecue.journal OVERRIDING SYSTEM VALUE VALUES (1, 1799643670, 'reminder', 'equipment', NULL, '{"type":"reminder","time":"2027-01-11T05:01:10+00:00","id":"equipment-20270111-2","rule":"equipment","person":null,"to":"sam","state":"raised","verdict":"unknown","text":"Sensor gone silent: bo mat. Check its battery and range. carecue cannot see there until this is put right.","reason":"Sensor gone silent.","urgent":false,"raised":"2027-01-11T05:01:10+00:00","expires":null}', 19);
INSERT INTO carecue.journal OVERRIDING SYSTEM VALUE VALUES (1, 1799643670, 'reminder', 'equipment', NULL, '{"type":"reminder","time":"2027-01-11T05:01:10+00:00","id":"equipment-20270111-2","rule":"equipment","person":null,"to":"jo","state":"raised","verdict":"unknown","text":"Sensor gone silent: bo mat. Check its battery and range. carecue cannot see there until this is put right.","reason":"Sensor gone silent.","urgent":false,"raised":"2027-01-11T05:01:10+00:00","expires":null}', 20);
INSERT INTO carecue.journal OVERRIDING SYSTEM VALUE VALUES (1, 1799649000, 'observation', 'turn', 'bo', '{"type":"observation","time":"2027-01-11T06:30:00+00:00","person":"bo","label":"turn","start":"2027-01-11T06:30:00+00:00","end":"2027-01-11T06:30:00+00:00","confidence":1.0,"recognizer":"observe","details":{"by":"sam"}}', 21);
INSERT INTO carecue.journal OVERRIDING SYSTEM VALUE VALUES (1, 1799649000, 'measure', 'turns', 'bo', '{"type":"measure","time":"2027-01-11T06:30:00+00:00","rule":"turns","person":"bo","name":"turn","values":{"at":"2027-01-11T06:30:00+00:00","from":"in_bed","to":null,"how":"carer","by":"sam","confirmed":false,"since_last":5400,"overdue":0}}', 22);
INSERT INTO carecue.journal OVERRIDING SYSTEM VALUE VALUES (1, 1799649000, 'decision', 'turns', 'bo', '{"type":"decision","time":"2027-01-11T06:30:00+00:00","rule":"turns","person":"bo","verdict":"met","reason":"Sam recorded a turn at 06:30. No sensor has confirmed it so far. The next turn is due at 08:30."}', 23);
INSERT INTO carecue.journal OVERRIDING SYSTEM VALUE VALUES (1, 1799650800, 'reminder', 'well', 'alex', '{"type":"reminder","time":"2027-01-11T07:00:00+00:00","id":"well-20270111-1","rule":"well","person":"alex","to":"sam","state":"raised","verdict":"missing","text":"No sign of life from Alex for 2 h, since 05:00.","reason":"The sensors were working and saw no change since 05:00.","urgent":true,"raised":"2027-01-11T07:00:00+00:00","expires":null}', 24);
INSERT INTO carecue.journal OVERRIDING SYSTEM VALUE VALUES (1, 1799650800, 'reminder', 'well', 'alex', '{"type":"reminder","time":"2027-01-11T07:00:00+00:00","id":"well-20270111-1","rule":"well","person":"alex","to":"jo","state":"raised","verdict":"missing","text":"No sign of life from Alex for 2 h, since 05:00.","reason":"The sensors were working and saw no change since 05:00.","urgent":true,"raised":"2027-01-11T07:00:00+00:00","expires":null}', 25);
INSERT INTO carecue.journal OVERRIDING SYSTEM VALUE VALUES (1, 1799651100, 'reminder', 'well', 'alex', '{"type":"reminder","time":"2027-01-11T07:05:00+00:00","id":"well-20270111-1","rule":"well","person":"alex","to":"sam","state":"repeated","verdict":"missing","text":"No sign of life from Alex for 2 h 5 min, since 05:00.","reason":"The sensors were working and saw no change since 05:00.","urgent":true,"raised":"2027-01-11T07:00:00+00:00","expires":null}', 26);
INSERT INTO carecue.journal OVERRIDING SYSTEM VALUE VALUES (1, 1799651100, 'reminder', 'well', 'alex', '{"type":"reminder","time":"2027-01-11T07:05:00+00:00","id":"well-20270111-1","rule":"well","person":"alex","to":"jo","state":"repeated","verdict":"missing","text":"No sign of life from Alex for 2 h 5 min, since 05:00.","reason":"The sensors were working and saw no change since 05:00.","urgent":true,"raised":"2027-01-11T07:00:00+00:00","expires":null}', 27);
INSERT INTO carecue.journal OVERRIDING SYSTEM VALUE VALUES (1, 1799651400, 'reminder', 'well', 'alex', '{"type":"reminder","time":"2027-01-11T07:10:00+00:00","id":"well-20270111-1","rule":"well","person":"alex","to":"sam","state":"repeated","verdict":"missing","text":"No sign of life from Alex for 2 h 10 min, since 05:00.","reason":"The sensors were working and saw no change since 05:00.","urgent":true,"raised":"2027-01-11T07:00:00+00:00","expires":null}', 28);
INSERT INTO carecue.journal OVERRIDING SYSTEM VALUE VALUES (1, 1799651400, 'reminder', 'well', 'alex', '{"type":"reminder","time":"2027-01-11T07:10:00+00:00","id":"well-20270111-1","rule":"well","person":"alex","to":"jo","state":"repeated","verdict":"missing","text":"No sign of life from Alex for 2 h 10 min, since 05:00.","reason":"The sensors were working and saw no change since 05:00.","urgent":true,"raised":"2027-01-11T07:00:00+00:00","expires":null}', 29);
INSERT INTO carecue.journal OVERRIDING SYSTEM VALUE VALUES (1, 1799651400, 'sensor', 'pills', NULL, '{"type":"sensor","time":"2027-01-11T07:10:00+00:00","sensor":"pills","value":"on","activity":true}', 30);
INSERT INTO carecue.journal OVERRIDING SYSTEM VALUE VALUES (1, 1799651400, 'observation', 'take_pills', 'alex', '{"type":"observation","time":"2027-01-11T07:10:00+00:00","person":"alex","label":"take_pills","start":"2027-01-11T07:10:00+00:00","end":null,"confidence":1.0,"recognizer":"tablets"}', 31);
INSERT INTO carecue.journal OVERRIDING SYSTEM VALUE VALUES (1, 1799651400, 'observation', 'take_pills', 'alex', '{"type":"observation","time":"2027-01-11T07:10:00+00:00","person":"alex","label":"take_pills","start":"2027-01-11T07:10:00+00:00","end":"2027-01-11T07:10:00+00:00","confidence":1.0,"recognizer":"tablets"}', 32);
INSERT INTO carecue.journal OVERRIDING SYSTEM VALUE VALUES (1, 1799651400, 'reminder', 'well', 'alex', '{"type":"reminder","time":"2027-01-11T07:10:00+00:00","id":"well-20270111-1","rule":"well","person":"alex","to":"sam","state":"closed","verdict":"met","text":"No sign of life from Alex for 2 h 10 min, since 05:00.","reason":"There was a sign of life at 07:10 (pills).","urgent":true,"raised":"2027-01-11T07:00:00+00:00","expires":null}', 33);
INSERT INTO carecue.journal OVERRIDING SYSTEM VALUE VALUES (1, 1799651400, 'reminder', 'well', 'alex', '{"type":"reminder","time":"2027-01-11T07:10:00+00:00","id":"well-20270111-1","rule":"well","person":"alex","to":"jo","state":"closed","verdict":"met","text":"No sign of life from Alex for 2 h 10 min, since 05:00.","reason":"There was a sign of life at 07:10 (pills).","urgent":true,"raised":"2027-01-11T07:00:00+00:00","expires":null}', 34);
INSERT INTO carecue.journal OVERRIDING SYSTEM VALUE VALUES (1, 1799651400, 'measure', 'taken', 'alex', '{"type":"measure","time":"2027-01-11T07:10:00+00:00","rule":"taken","person":"alex","name":"routine","values":{"day":"2027-01-11","activity":"take_pills","outcome":"done","how":"unaided","at":"2027-01-11T07:10:00+00:00"}}', 35);
INSERT INTO carecue.journal OVERRIDING SYSTEM VALUE VALUES (1, 1799651400, 'decision', 'taken', 'alex', '{"type":"decision","time":"2027-01-11T07:10:00+00:00","rule":"taken","person":"alex","verdict":"met","reason":"\u201cTake pills\u201d was seen at 07:10, so no reminder is needed."}', 36);
INSERT INTO carecue.journal OVERRIDING SYSTEM VALUE VALUES (1, 1799651420, 'observation', 'tablets', 'alex', '{"type":"observation","time":"2027-01-11T07:10:20+00:00","person":"alex","label":"tablets","start":"2027-01-11T07:10:00+00:00","end":null,"confidence":0.81,"recognizer":"day"}', 37);
INSERT INTO carecue.journal OVERRIDING SYSTEM VALUE VALUES (1, 1799651580, 'observation', 'tablets', 'alex', '{"type":"observation","time":"2027-01-11T07:13:00+00:00","person":"alex","label":"tablets","start":"2027-01-11T07:10:00+00:00","end":"2027-01-11T07:10:40+00:00","confidence":0.81,"recognizer":"day"}', 38);
INSERT INTO carecue.journal OVERRIDING SYSTEM VALUE VALUES (1, 1799653800, 'reminder', 'walk', 'alex', '{"type":"reminder","time":"2027-01-11T07:50:00+00:00","id":"walk-20270111-1","rule":"walk","person":"alex","to":"alex","state":"raised","verdict":"unknown","text":"I could not see whether you have done this yet: walk. Have you?","reason":"Could not see, because of a gap in monitoring: carecue was not yet watching from 00:00 to 05:00.","urgent":false,"raised":"2027-01-11T07:50:00+00:00","expires":"2027-01-12T00:00:00+00:00"}', 39);
INSERT INTO carecue.journal OVERRIDING SYSTEM VALUE VALUES (1, 1799654160, 'observation', 'wash_hands', 'alex', '{"type":"observation","time":"2027-01-11T07:56:00+00:00","person":"alex","label":"wash_hands","start":"2027-01-11T07:56:00+00:00","end":"2027-01-11T07:56:00+00:00","confidence":1.0,"recognizer":"observe"}', 40);
INSERT INTO carecue.journal OVERRIDING SYSTEM VALUE VALUES (1, 1799654160, 'sensor', 'tap', NULL, '{"type":"sensor","time":"2027-01-11T07:56:00+00:00","sensor":"tap","value":"on","activity":true}', 41);
INSERT INTO carecue.journal OVERRIDING SYSTEM VALUE VALUES (1, 1799654160, 'sensor', 'basin', NULL, '{"type":"sensor","time":"2027-01-11T07:56:00+00:00","sensor":"basin","value":"on","activity":true}', 42);
INSERT INTO carecue.journal OVERRIDING SYSTEM VALUE VALUES (1, 1799654190, 'sensor', 'basin', NULL, '{"type":"sensor","time":"2027-01-11T07:56:30+00:00","sensor":"basin","value":"off","activity":true}', 43);
INSERT INTO carecue.journal OVERRIDING SYSTEM VALUE VALUES (1, 1799654220, 'sensor', 'bo-bell', NULL, '{"type":"sensor","time":"2027-01-11T07:57:00+00:00","sensor":"bo-bell","value":"on","activity":true}', 44);
INSERT INTO carecue.journal OVERRIDING SYSTEM VALUE VALUES (1, 1799654220, 'reminder', 'help', 'bo', '{"type":"reminder","time":"2027-01-11T07:57:00+00:00","id":"help-20270111-1","rule":"help","person":"bo","to":"sam","state":"raised","verdict":"missing","text":"Bo called for help at 07:57 (bo bell, annexe).","reason":"Bo called for help at 07:57 (bo bell, annexe).","urgent":true,"raised":"2027-01-11T07:57:00+00:00","expires":null}', 45);
INSERT INTO carecue.journal OVERRIDING SYSTEM VALUE VALUES (1, 1799654280, 'sensor', 'bo-bed', NULL, '{"type":"sensor","time":"2027-01-11T07:58:00+00:00","sensor":"bo-bed","value":"off","activity":true}', 46);
INSERT INTO carecue.journal OVERRIDING SYSTEM VALUE VALUES (1, 1799654283, 'reminder', 'up', 'bo', '{"type":"reminder","time":"2027-01-11T07:58:03+00:00","id":"up-20270111-1","rule":"up","person":"bo","to":"sam","state":"raised","verdict":"missing","text":"Bo got out of bed at 07:58 (annexe). Please go to them.","reason":"Bo got out of bed at 07:58 (annexe).","urgent":true,"raised":"2027-01-11T07:58:03+00:00","expires":null}', 47);
INSERT INTO carecue.journal OVERRIDING SYSTEM VALUE VALUES (1, 1799654340, 'answer', 'up', 'bo', '{"type":"answer","time":"2027-01-11T07:59:00+00:00","id":"up-20270111-1","answer":"seen","by":"sam","rule":"up","person":"bo","ignored":null}', 48);
INSERT INTO carecue.journal OVERRIDING SYSTEM VALUE VALUES (1, 1799654340, 'reminder', 'up', 'bo', '{"type":"reminder","time":"2027-01-11T07:59:00+00:00","id":"up-20270111-1","rule":"up","person":"bo","to":"sam","state":"seen","verdict":"missing","text":"Bo got out of bed at 07:58 (annexe). Please go to them.","reason":"Sam has seen it. Unless done, it returns at 08:04.","urgent":true,"raised":"2027-01-11T07:58:03+00:00","expires":null,"by":"sam"}', 49);
INSERT INTO carecue.journal OVERRIDING SYSTEM VALUE VALUES (1, 1799654343, 'reminder', 'help', 'bo', '{"type":"reminder","time":"2027-01-11T07:59:03+00:00","id":"help-20270111-1","rule":"help","person":"bo","to":"sam","state":"repeated","verdict":"missing","text":"Bo called for help at 07:57 (bo bell, annexe).","reason":"Bo called for help at 07:57 (bo bell, annexe).","urgent":true,"raised":"2027-01-11T07:57:00+00:00","expires":null}', 50);
INSERT INTO carecue.journal OVERRIDING SYSTEM VALUE VALUES (1, 1799654395, 'sensor', 'badge', NULL, '{"type":"sensor","time":"2027-01-11T07:59:55+00:00","sensor":"badge","value":"annexe","activity":true}', 51);
INSERT INTO carecue.meta VALUES (1, 'first_run', '1799643600.0');
INSERT INTO carecue.meta VALUES (1, 'home_assistant', '["alex", "bo", "sam", "jo", "nia"]');
INSERT INTO carecue.meta VALUES (1, 'secret', '3854e3fadfab5ef56bbb6352a315bb1ea246bfeb15a2106af7bc42f889854af7');
INSERT INTO carecue.meta VALUES (1, 'site', 'maple');
INSERT INTO carecue.meta VALUES (1, 'taken', '[3437844693, 4123483165, 2991979330, 3229148699, 3681971570, 133457070, 2671714636, 4270044885, 3226958357, 1499674907, 1846342677, 3761353391, 583316212, 111973093, 2101617406, 1715334458, 626486838, 3621190397, 1107728509]');
INSERT INTO carecue.meta VALUES (1, 'time', '1799654400.0');
INSERT INTO carecue.meta VALUES (2, 'site', 'odd');
INSERT INTO carecue.meta VALUES (2, 'secret', '4ec334e6ac2e4beab43a5c826c4a3c3a9ef6b9e01b99cb8d7cc8a021d426734f');
INSERT INTO carecue.meta VALUES (2, 'time', '1800000000.0');
INSERT INTO carecue.outbox VALUES (1, 1, 'mqtt', '{"type":"reminder","time":"2027-01-11T05:01:00+00:00","id":"equipment-20270111-1","rule":"equipment","person":null,"to":"sam","state":"raised","verdict":"unknown","text":"A sensor cannot be trusted: the bo belt sensor was not calibrated. carecue cannot see there until this is put right.","reason":"A sensor cannot be trusted.","urgent":false,"raised":"2027-01-11T05:01:00+00:00","expires":null}', 1799649000, 0, 'sent', 1799649000, NULL);
INSERT INTO carecue.outbox VALUES (1, 2, 'sam/b52c7cd48cd6', '{"type":"reminder","time":"2027-01-11T05:01:00+00:00","id":"equipment-20270111-1","rule":"equipment","person":null,"to":"sam","state":"raised","verdict":"unknown","text":"A sensor cannot be trusted: the bo belt sensor was not calibrated. carecue cannot see there until this is put right.","reason":"A sensor cannot be trusted.","urgent":false,"raised":"2027-01-11T05:01:00+00:00","expires":null}', 1799649000, 2, NULL, NULL, 'it is switched off');
INSERT INTO carecue.outbox VALUES (1, 3, 'mqtt', '{"type":"reminder","time":"2027-01-11T05:01:00+00:00","id":"equipment-20270111-1","rule":"equipment","person":null,"to":"jo","state":"raised","verdict":"unknown","text":"A sensor cannot be trusted: the bo belt sensor was not calibrated. carecue cannot see there until this is put right.","reason":"A sensor cannot be trusted.","urgent":false,"raised":"2027-01-11T05:01:00+00:00","expires":null}', 1799649000, 0, 'sent', 1799649000, NULL);
INSERT INTO carecue.outbox VALUES (1, 4, 'mqtt', '{"type":"reminder","time":"2027-01-11T05:01:10+00:00","id":"equipment-20270111-2","rule":"equipment","person":null,"to":"sam","state":"raised","verdict":"unknown","text":"Sensor gone silent: bo mat. Check its battery and range. carecue cannot see there until this is put right.","reason":"Sensor gone silent.","urgent":false,"raised":"2027-01-11T05:01:10+00:00","expires":null}', 1799649000, 0, 'sent', 1799649000, NULL);
INSERT INTO carecue.outbox VALUES (1, 5, 'sam/b52c7cd48cd6', '{"type":"reminder","time":"2027-01-11T05:01:10+00:00","id":"equipment-20270111-2","rule":"equipment","person":null,"to":"sam","state":"raised","verdict":"unknown","text":"Sensor gone silent: bo mat. Check its battery and range. carecue cannot see there until this is put right.","reason":"Sensor gone silent.","urgent":false,"raised":"2027-01-11T05:01:10+00:00","expires":null}', 1799649000, 0, NULL, NULL, NULL);
INSERT INTO carecue.outbox VALUES (1, 6, 'mqtt', '{"type":"reminder","time":"2027-01-11T05:01:10+00:00","id":"equipment-20270111-2","rule":"equipment","person":null,"to":"jo","state":"raised","verdict":"unknown","text":"Sensor gone silent: bo mat. Check its battery and range. carecue cannot see there until this is put right.","reason":"Sensor gone silent.","urgent":false,"raised":"2027-01-11T05:01:10+00:00","expires":null}', 1799649000, 0, 'sent', 1799649000, NULL);
INSERT INTO carecue.outbox VALUES (1, 7, 'mqtt', '{"type":"reminder","time":"2027-01-11T07:00:00+00:00","id":"well-20270111-1","rule":"well","person":"alex","to":"sam","state":"raised","verdict":"missing","text":"No sign of life from Alex for 2 h, since 05:00.","reason":"The sensors were working and saw no change since 05:00.","urgent":true,"raised":"2027-01-11T07:00:00+00:00","expires":null}', 1799651400, 0, 'sent', 1799651400, NULL);
INSERT INTO carecue.outbox VALUES (1, 8, 'sam/b52c7cd48cd6', '{"type":"reminder","time":"2027-01-11T07:00:00+00:00","id":"well-20270111-1","rule":"well","person":"alex","to":"sam","state":"raised","verdict":"missing","text":"No sign of life from Alex for 2 h, since 05:00.","reason":"The sensors were working and saw no change since 05:00.","urgent":true,"raised":"2027-01-11T07:00:00+00:00","expires":null}', 1799651400, 0, 'superseded', 1799651400, NULL);
INSERT INTO carecue.outbox VALUES (1, 9, 'mqtt', '{"type":"reminder","time":"2027-01-11T07:00:00+00:00","id":"well-20270111-1","rule":"well","person":"alex","to":"jo","state":"raised","verdict":"missing","text":"No sign of life from Alex for 2 h, since 05:00.","reason":"The sensors were working and saw no change since 05:00.","urgent":true,"raised":"2027-01-11T07:00:00+00:00","expires":null}', 1799651400, 0, 'sent', 1799651400, NULL);
INSERT INTO carecue.outbox VALUES (1, 10, 'mqtt', '{"type":"reminder","time":"2027-01-11T07:05:00+00:00","id":"well-20270111-1","rule":"well","person":"alex","to":"sam","state":"repeated","verdict":"missing","text":"No sign of life from Alex for 2 h 5 min, since 05:00.","reason":"The sensors were working and saw no change since 05:00.","urgent":true,"raised":"2027-01-11T07:00:00+00:00","expires":null}', 1799651400, 0, 'sent', 1799651400, NULL);
INSERT INTO carecue.outbox VALUES (1, 11, 'sam/b52c7cd48cd6', '{"type":"reminder","time":"2027-01-11T07:05:00+00:00","id":"well-20270111-1","rule":"well","person":"alex","to":"sam","state":"repeated","verdict":"missing","text":"No sign of life from Alex for 2 h 5 min, since 05:00.","reason":"The sensors were working and saw no change since 05:00.","urgent":true,"raised":"2027-01-11T07:00:00+00:00","expires":null}', 1799651400, 0, 'superseded', 1799651400, NULL);
INSERT INTO carecue.outbox VALUES (1, 12, 'mqtt', '{"type":"reminder","time":"2027-01-11T07:05:00+00:00","id":"well-20270111-1","rule":"well","person":"alex","to":"jo","state":"repeated","verdict":"missing","text":"No sign of life from Alex for 2 h 5 min, since 05:00.","reason":"The sensors were working and saw no change since 05:00.","urgent":true,"raised":"2027-01-11T07:00:00+00:00","expires":null}', 1799651400, 0, 'sent', 1799651400, NULL);
INSERT INTO carecue.outbox VALUES (1, 13, 'mqtt', '{"type":"reminder","time":"2027-01-11T07:10:00+00:00","id":"well-20270111-1","rule":"well","person":"alex","to":"sam","state":"repeated","verdict":"missing","text":"No sign of life from Alex for 2 h 10 min, since 05:00.","reason":"The sensors were working and saw no change since 05:00.","urgent":true,"raised":"2027-01-11T07:00:00+00:00","expires":null}', 1799651400, 0, 'sent', 1799651400, NULL);
INSERT INTO carecue.outbox VALUES (1, 14, 'sam/b52c7cd48cd6', '{"type":"reminder","time":"2027-01-11T07:10:00+00:00","id":"well-20270111-1","rule":"well","person":"alex","to":"sam","state":"repeated","verdict":"missing","text":"No sign of life from Alex for 2 h 10 min, since 05:00.","reason":"The sensors were working and saw no change since 05:00.","urgent":true,"raised":"2027-01-11T07:00:00+00:00","expires":null}', 1799651400, 0, 'superseded', 1799651400, NULL);
INSERT INTO carecue.outbox VALUES (1, 15, 'mqtt', '{"type":"reminder","time":"2027-01-11T07:10:00+00:00","id":"well-20270111-1","rule":"well","person":"alex","to":"jo","state":"repeated","verdict":"missing","text":"No sign of life from Alex for 2 h 10 min, since 05:00.","reason":"The sensors were working and saw no change since 05:00.","urgent":true,"raised":"2027-01-11T07:00:00+00:00","expires":null}', 1799651400, 0, 'sent', 1799651400, NULL);
INSERT INTO carecue.outbox VALUES (1, 16, 'mqtt', '{"type":"reminder","time":"2027-01-11T07:10:00+00:00","id":"well-20270111-1","rule":"well","person":"alex","to":"sam","state":"closed","verdict":"met","text":"No sign of life from Alex for 2 h 10 min, since 05:00.","reason":"There was a sign of life at 07:10 (pills).","urgent":true,"raised":"2027-01-11T07:00:00+00:00","expires":null}', 1799651400, 0, 'sent', 1799654160, NULL);
INSERT INTO carecue.outbox VALUES (1, 17, 'sam/b52c7cd48cd6', '{"type":"reminder","time":"2027-01-11T07:10:00+00:00","id":"well-20270111-1","rule":"well","person":"alex","to":"sam","state":"closed","verdict":"met","text":"No sign of life from Alex for 2 h 10 min, since 05:00.","reason":"There was a sign of life at 07:10 (pills).","urgent":true,"raised":"2027-01-11T07:00:00+00:00","expires":null}', 1799651400, 0, NULL, NULL, NULL);
INSERT INTO carecue.outbox VALUES (1, 18, 'mqtt', '{"type":"reminder","time":"2027-01-11T07:10:00+00:00","id":"well-20270111-1","rule":"well","person":"alex","to":"jo","state":"closed","verdict":"met","text":"No sign of life from Alex for 2 h 10 min, since 05:00.","reason":"There was a sign of life at 07:10 (pills).","urgent":true,"raised":"2027-01-11T07:00:00+00:00","expires":null}', 1799651400, 0, 'sent', 1799654160, NULL);
INSERT INTO carecue.outbox VALUES (1, 19, 'mqtt', '{"type":"reminder","time":"2027-01-11T07:50:00+00:00","id":"walk-20270111-1","rule":"walk","person":"alex","to":"alex","state":"raised","verdict":"unknown","text":"I could not see whether you have done this yet: walk. Have you?","reason":"Could not see, because of a gap in monitoring: carecue was not yet watching from 00:00 to 05:00.","urgent":false,"raised":"2027-01-11T07:50:00+00:00","expires":"2027-01-12T00:00:00+00:00"}', 1799654160, 0, 'sent', 1799654160, NULL);
INSERT INTO carecue.outbox VALUES (1, 20, 'mqtt', '{"type":"reminder","time":"2027-01-11T07:57:00+00:00","id":"help-20270111-1","rule":"help","person":"bo","to":"sam","state":"raised","verdict":"missing","text":"Bo called for help at 07:57 (bo bell, annexe).","reason":"Bo called for help at 07:57 (bo bell, annexe).","urgent":true,"raised":"2027-01-11T07:57:00+00:00","expires":null}', 1799654220, 0, 'sent', 1799654280, NULL);
INSERT INTO carecue.outbox VALUES (1, 21, 'sam/b52c7cd48cd6', '{"type":"reminder","time":"2027-01-11T07:57:00+00:00","id":"help-20270111-1","rule":"help","person":"bo","to":"sam","state":"raised","verdict":"missing","text":"Bo called for help at 07:57 (bo bell, annexe).","reason":"Bo called for help at 07:57 (bo bell, annexe).","urgent":true,"raised":"2027-01-11T07:57:00+00:00","expires":null}', 1799654220, 0, 'superseded', 1799654395, NULL);
INSERT INTO carecue.outbox VALUES (1, 22, 'mqtt', '{"type":"reminder","time":"2027-01-11T07:58:03+00:00","id":"up-20270111-1","rule":"up","person":"bo","to":"sam","state":"raised","verdict":"missing","text":"Bo got out of bed at 07:58 (annexe). Please go to them.","reason":"Bo got out of bed at 07:58 (annexe).","urgent":true,"raised":"2027-01-11T07:58:03+00:00","expires":null}', 1799654340, 0, 'sent', 1799654340, NULL);
INSERT INTO carecue.outbox VALUES (1, 23, 'sam/b52c7cd48cd6', '{"type":"reminder","time":"2027-01-11T07:58:03+00:00","id":"up-20270111-1","rule":"up","person":"bo","to":"sam","state":"raised","verdict":"missing","text":"Bo got out of bed at 07:58 (annexe). Please go to them.","reason":"Bo got out of bed at 07:58 (annexe).","urgent":true,"raised":"2027-01-11T07:58:03+00:00","expires":null}', 1799654340, 0, 'superseded', 1799654340, NULL);
INSERT INTO carecue.outbox VALUES (1, 24, 'mqtt', '{"type":"reminder","time":"2027-01-11T07:59:00+00:00","id":"up-20270111-1","rule":"up","person":"bo","to":"sam","state":"seen","verdict":"missing","text":"Bo got out of bed at 07:58 (annexe). Please go to them.","reason":"Sam has seen it. Unless done, it returns at 08:04.","urgent":true,"raised":"2027-01-11T07:58:03+00:00","expires":null,"by":"sam"}', 1799654340, 0, 'sent', 1799654395, NULL);
INSERT INTO carecue.outbox VALUES (1, 25, 'mqtt', '{"type":"reminder","time":"2027-01-11T07:59:03+00:00","id":"help-20270111-1","rule":"help","person":"bo","to":"sam","state":"repeated","verdict":"missing","text":"Bo called for help at 07:57 (bo bell, annexe).","reason":"Bo called for help at 07:57 (bo bell, annexe).","urgent":true,"raised":"2027-01-11T07:57:00+00:00","expires":null}', 1799654395, 0, 'sent', 1799654395, NULL);
INSERT INTO carecue.outbox VALUES (1, 26, 'sam/b52c7cd48cd6', '{"type":"reminder","time":"2027-01-11T07:59:03+00:00","id":"help-20270111-1","rule":"help","person":"bo","to":"sam","state":"repeated","verdict":"missing","text":"Bo called for help at 07:57 (bo bell, annexe).","reason":"Bo called for help at 07:57 (bo bell, annexe).","urgent":true,"raised":"2027-01-11T07:57:00+00:00","expires":null}', 1799654395, 0, NULL, NULL, NULL);
INSERT INTO carecue.sites OVERRIDING SYSTEM VALUE VALUES (1, 'maple', 1, 0, NULL, NULL);
INSERT INTO carecue.sites OVERRIDING SYSTEM VALUE VALUES (2, 'odd', 1, 1, '2026-12-21 09:37:42.384115+00', NULL);
INSERT INTO carecue.state VALUES (1, 'away', '{"said":{},"away":[]}');
INSERT INTO carecue.state VALUES (1, 'backlog', '{"arrivals":[{"waited_since":1799643600.0,"start":1799643600.0,"end":1799643600.0}]}');
INSERT INTO carecue.state VALUES (1, 'blind:recognizer:trunk', '{"spans":[{"start":1799643600.0,"end":null,"cause":"the bo belt sensor was not calibrated"}]}');
INSERT INTO carecue.state VALUES (1, 'blind:sensor:bo-belt', '{"spans":[{"start":1799643600.0,"end":null,"cause":"the bo belt sensor was silent"}]}');
INSERT INTO carecue.state VALUES (1, 'blind:sensor:bo-mat', '{"spans":[{"start":1799643600.0,"end":null,"cause":"the bo mat sensor was silent"}]}');
INSERT INTO carecue.state VALUES (1, 'blind:sensor:wrist', '{"spans":[{"start":1799643600.0,"end":null,"cause":"the wrist sensor was silent"}]}');
INSERT INTO carecue.state VALUES (1, 'dialect:hall', '{"bridge_replay":null,"assistant_replay":null,"key":"occupancy","sends_json":true}');
INSERT INTO carecue.state VALUES (1, 'equipment', '{"troubles":{"recognizer:trunk/blind":{"cause":"A sensor cannot be trusted","subject":"the bo belt sensor was not calibrated","advice":"carecue cannot see there until this is put right.","due":1799643660.0,"blinding":true,"notice":"1"},"sensor:bo-belt/silent":{"cause":"Sensor gone silent","subject":"bo belt","advice":"Check its battery and range. carecue cannot see there until this is put right.","due":1799654410.0,"blinding":true,"notice":null},"sensor:bo-mat/silent":{"cause":"Sensor gone silent","subject":"bo mat","advice":"Check its battery and range. carecue cannot see there until this is put right.","due":1799643670.0,"blinding":true,"notice":"2"},"sensor:wrist/silent":{"cause":"Sensor gone silent","subject":"wrist","advice":"Check its battery and range. carecue cannot see there until this is put right.","due":1799654410.0,"blinding":true,"notice":null}},"last_told":{"recognizer:trunk/blind":1799643660.0,"sensor:bo-mat/silent":1799643670.0},"notices":2}');
INSERT INTO carecue.state VALUES (1, 'latest:alex', '{"position":null,"activity":{"label":"wash_hands","start":1799654160.0,"reported":false}}');
INSERT INTO carecue.state VALUES (1, 'life:dialect:hall', '{"use":"zigbee2mqtt","born":1799643600.0,"failed":null}');
INSERT INTO carecue.state VALUES (1, 'life:recognizer:day', '{"use":"home-adl","born":1799643600.0,"failed":null}');
INSERT INTO carecue.state VALUES (1, 'life:recognizer:lying', '{"use":"posture","born":1799643600.0,"failed":null}');
INSERT INTO carecue.state VALUES (1, 'life:recognizer:tablets', '{"use":"sensor-activity","born":1799643600.0,"failed":null}');
INSERT INTO carecue.state VALUES (1, 'life:recognizer:trunk', '{"use":"trunk-posture","born":1799643600.0,"failed":null}');
INSERT INTO carecue.state VALUES (1, 'life:recognizer:washing', '{"use":"wrist-adl","born":1799643600.0,"failed":null}');
INSERT INTO carecue.state VALUES (1, 'life:rule:drink', '{"use":"routine","born":1799643600.0,"failed":null}');
INSERT INTO carecue.state VALUES (1, 'life:rule:eating', '{"use":"routine","born":1799643600.0,"failed":null}');
INSERT INTO carecue.state VALUES (1, 'life:rule:hands', '{"use":"hand-hygiene","born":1799643600.0,"failed":null}');
INSERT INTO carecue.state VALUES (1, 'life:rule:help', '{"use":"call","born":1799643600.0,"failed":null}');
INSERT INTO carecue.state VALUES (1, 'life:rule:morning', '{"use":"task","born":1799643600.0,"failed":null}');
INSERT INTO carecue.state VALUES (1, 'life:rule:running', '{"use":"left-on","born":1799643600.0,"failed":null}');
INSERT INTO carecue.state VALUES (1, 'life:rule:taken', '{"use":"routine","born":1799643600.0,"failed":null}');
INSERT INTO carecue.state VALUES (1, 'life:rule:turns', '{"use":"reposition","born":1799643600.0,"failed":null}');
INSERT INTO carecue.state VALUES (1, 'life:rule:up', '{"use":"bed-exit","born":1799643600.0,"failed":null}');
INSERT INTO carecue.state VALUES (1, 'life:rule:walk', '{"use":"routine","born":1799643600.0,"failed":null}');
INSERT INTO carecue.state VALUES (1, 'life:rule:well', '{"use":"inactivity","born":1799643600.0,"failed":null}');
INSERT INTO carecue.state VALUES (1, 'notices', '{"tested":{},"digest_day":null}');
INSERT INTO carecue.state VALUES (1, 'recognizer:day', '{"memory":{"sensors":{"basin":{"on":false,"time":1799654190.0,"changed":1799654190.0,"counts":[1.22313016014843,1.778800783071405,1.967216100482006,1.9972260766771477],"shares":[0.3934693402873666,0.048770575499285984],"burst":30.0,"quiet_before":Infinity},"bed":{"on":false,"time":1799643600.0,"changed":null,"counts":[0.0,0.0,0.0,0.0],"shares":[0.0,0.0],"burst":0.0,"quiet_before":86400.0},"fridge":{"on":false,"time":1799643600.0,"changed":null,"counts":[0.0,0.0,0.0,0.0],"shares":[0.0,0.0],"burst":0.0,"quiet_before":86400.0},"pills":{"on":false,"time":1799651400.0,"changed":1799651400.0,"counts":[1.0,1.0,1.0,1.0],"shares":[0.0,0.0],"burst":0.0,"quiet_before":Infinity},"sofa":{"on":false,"time":1799643600.0,"changed":null,"counts":[0.0,0.0,0.0,0.0],"shares":[0.0,0.0],"burst":0.0,"quiet_before":86400.0},"toaster":{"on":false,"time":1799643600.0,"changed":null,"counts":[0.0,0.0,0.0,0.0],"shares":[0.0,0.0],"burst":0.0,"quiet_before":86400.0}},"rooms":{"bathroom":{"on":false,"time":1799654190.0,"changed":1799654190.0,"counts":[1.22313016014843,1.7788007831513246,2.012265302875564,2.769563819957229],"shares":[0.3934693402873666,0.048770575499285984],"burst":30.0,"quiet_before":2760.0},"bedroom":{"on":false,"time":1799643600.0,"changed":null,"counts":[0.0,0.0,0.0,0.0],"shares":[0.0,0.0],"burst":0.0,"quiet_before":86400.0},"kitchen":{"on":false,"time":1799643600.0,"changed":null,"counts":[0.0,0.0,0.0,0.0],"shares":[0.0,0.0],"burst":0.0,"quiet_before":86400.0},"lounge":{"on":false,"time":1799643600.0,"changed":null,"counts":[0.0,0.0,0.0,0.0],"shares":[0.0,0.0],"burst":0.0,"quiet_before":86400.0}},"home":{"on":false,"time":1799654190.0,"changed":1799654190.0,"counts":[1.22313016014843,1.7788007831513246,2.012265302875564,2.769563819957229],"shares":[0.0,0.0],"burst":30.0,"quiet_before":2760.0},"room":"bathroom","entered":1799651400.0,"last_room":null,"last_stay":86400.0},"episodes":{},"ended":{"tablets":1799651440.0},"judged":1799654400.0,"due":1799654460.0,"fresh":null,"chattering":{},"minute":null,"likeliest":["other",1.0]}');
INSERT INTO carecue.state VALUES (1, 'recognizer:lying', '{"mat":{"sensor":"bo-mat","size":[64,32],"zero":null,"usual":null,"pedestal":null,"failed":null},"held":null,"known":null,"rivals":{},"last":null}');
INSERT INTO carecue.state VALUES (1, 'recognizer:tablets', '{"episodes":{},"progress":{}}');
INSERT INTO carecue.state VALUES (1, 'recognizer:trunk', '{"sensor":"bo-belt/bo","calibration":{"poses":{},"body":null},"request":null,"held":null,"coming":null,"until":null,"steps":0,"walked":null,"has_lain":false}');
INSERT INTO carecue.state VALUES (1, 'recognizer:washing', '{"recent":[],"episodes":{},"wear":{"still_since":null,"fault":null,"turning_since":null},"visits":{"badge":[],"rooms":[]}}');
INSERT INTO carecue.state VALUES (1, 'reminder:equipment-20270111-1', '{"rule":"equipment","key":"1","person":null,"verdict":"unknown","text":"A sensor cannot be trusted: the bo belt sensor was not calibrated. carecue cannot see there until this is put right.","reason":"A sensor cannot be trusted.","carer_text":null,"expires":null,"through_away":false,"details":{},"through_quiet":false,"id":"equipment-20270111-1","urgent":false,"steps":[{"after":0.0,"to":["sam","jo"]}],"repeat_every":43200.0,"repeats":2,"snooze":600.0,"raised":1799643660.0,"began":1799643660.0,"round":0,"step":0,"repeats_left":2,"next_repeat":1799686860.0,"paused":null,"pauses":0,"held":null,"state":"raised","told":["sam","jo"],"owed":{},"skipped_by":null,"paused_by":null,"prompts":0}');
INSERT INTO carecue.state VALUES (1, 'reminder:equipment-20270111-2', '{"rule":"equipment","key":"2","person":null,"verdict":"unknown","text":"Sensor gone silent: bo mat. Check its battery and range. carecue cannot see there until this is put right.","reason":"Sensor gone silent.","carer_text":null,"expires":null,"through_away":false,"details":{},"through_quiet":false,"id":"equipment-20270111-2","urgent":false,"steps":[{"after":0.0,"to":["sam","jo"]}],"repeat_every":43200.0,"repeats":2,"snooze":600.0,"raised":1799643670.0,"began":1799643670.0,"round":0,"step":0,"repeats_left":2,"next_repeat":1799686870.0,"paused":null,"pauses":0,"held":null,"state":"raised","told":["sam","jo"],"owed":{},"skipped_by":null,"paused_by":null,"prompts":0}');
INSERT INTO carecue.state VALUES (1, 'reminder:help-20270111-1', '{"rule":"help","key":"call","person":"bo","verdict":"missing","text":"Bo called for help at 07:57 (bo bell, annexe).","reason":"Bo called for help at 07:57 (bo bell, annexe).","carer_text":null,"expires":null,"through_away":true,"details":{},"through_quiet":false,"id":"help-20270111-1","urgent":true,"steps":[{"after":0.0,"to":["sam"]},{"after":600.0,"to":["jo"]}],"repeat_every":120.0,"repeats":2,"snooze":600.0,"raised":1799654220.0,"began":1799654220.0,"round":0,"step":0,"repeats_left":1,"next_repeat":1799654460.0,"paused":null,"pauses":0,"held":null,"state":"repeated","told":["sam"],"owed":{},"skipped_by":null,"paused_by":null,"prompts":0}');
INSERT INTO carecue.state VALUES (1, 'reminder:up-20270111-1', '{"rule":"up","key":"exit","person":"bo","verdict":"missing","text":"Bo got out of bed at 07:58 (annexe). Please go to them.","reason":"Bo got out of bed at 07:58 (annexe).","carer_text":null,"expires":null,"through_away":false,"details":{},"through_quiet":true,"id":"up-20270111-1","urgent":true,"steps":[{"after":0.0,"to":["sam"]},{"after":900.0,"to":["jo"]}],"repeat_every":120.0,"repeats":2,"snooze":600.0,"raised":1799654283.0,"began":1799654283.0,"round":0,"step":0,"repeats_left":2,"next_repeat":1799654403.0,"paused":1799654640.0,"pauses":1,"held":null,"state":"seen","told":["sam"],"owed":{},"skipped_by":null,"paused_by":"sam","prompts":0}');
INSERT INTO carecue.state VALUES (1, 'reminder:walk-20270111-1', '{"rule":"walk","key":"2027-01-11","person":"alex","verdict":"unknown","text":"I could not see whether you have done this yet: walk. Have you?","reason":"Could not see, because of a gap in monitoring: carecue was not yet watching from 00:00 to 05:00.","carer_text":"Could not see whether Alex did “walk”, due by 07:50: carecue was not yet watching from 00:00 to 05:00.","expires":1799712000.0,"through_away":false,"details":{},"through_quiet":false,"id":"walk-20270111-1","urgent":false,"steps":[{"after":0.0,"to":["alex"]},{"after":1800.0,"to":["sam"]}],"repeat_every":600.0,"repeats":0,"snooze":600.0,"raised":1799653800.0,"began":1799653800.0,"round":0,"step":0,"repeats_left":0,"next_repeat":null,"paused":null,"pauses":0,"held":null,"state":"raised","told":["alex"],"owed":{},"skipped_by":null,"paused_by":null,"prompts":1}');
INSERT INTO carecue.state VALUES (1, 'reminders', '{"serials":{"equipment":2,"well":1,"walk":1,"help":1,"up":1},"last_sent":{"sam":1799654343.0,"jo":1799651400.0,"alex":1799653800.0}}');
INSERT INTO carecue.state VALUES (1, 'rule:drink', '{"checked":1799643600.0,"settled":[],"open":null,"carers_only":false,"last_seen":null,"outcome":null}');
INSERT INTO carecue.state VALUES (1, 'rule:eating', '{"checked":1799643600.0,"settled":[],"open":null,"carers_only":false,"last_seen":null,"outcome":null}');
INSERT INTO carecue.state VALUES (1, 'rule:hands', '{"began":1799643600.0,"staff":{"nia":{"badge":"badge","trail":[{"room":"hall","since":1799643600.0},{"room":"annexe","since":1799654395.0}],"patient":{"room":"annexe","since":1799654395.0},"washes":[],"washing":null,"touched":0.0,"entry_wash":1799654395.0,"procedure":null,"due":[{"moment":"entering","room":"annexe","time":1799654395.0,"after":1799654334.999,"due":1799654405.0,"closes":1799654465.0,"stage":"grace","shares":false,"overtaken":false,"unseen":false}]}},"presses":[],"latest":[]}');
INSERT INTO carecue.state VALUES (1, 'rule:help', '{"first":1799654220.0,"last":1799654220.0,"heard":[1799654220.0]}');
INSERT INTO carecue.state VALUES (1, 'rule:morning', '{"run":{"started":1799654100.0,"since":1799650800.0,"watched":1799650800.0,"moved":1799654160.0,"done":["Wash your hands"],"dropped":[],"busy":{},"jumped_to":null,"prompts":{},"open":null,"helped":false},"checked":1799654100.0,"days":["2027-01-11"],"triggered":1799654100.0,"first_up":null,"recent":{"activity:wash_hands":[1799654160.0]},"paces":{},"results":[]}');
INSERT INTO carecue.state VALUES (1, 'rule:running', '{"attended":null,"again":null,"doubted":false,"allowed":false}');
INSERT INTO carecue.state VALUES (1, 'rule:taken', '{"checked":1799643600.0,"settled":["2027-01-11"],"open":null,"carers_only":false,"last_seen":1799651400.0,"outcome":["2027-01-11","done",1799651400.0]}');
INSERT INTO carecue.state VALUES (1, 'rule:turns', '{"sightings":{"by_source":{"pad:bo-bed":{"label":"out_of_bed","start":1799654280.0,"watched":false,"pad":true,"ended":false}}},"watching":1799643600.0,"since":1799649000.0,"position":null,"move":{"position":"out_of_bed","start":1799654280.0,"dated":1799650680.0},"lost":null,"not_known":null,"last":{"at":1799649000.0,"before":"in_bed","to":null,"how":"carer","by":"sam","confirmed":false,"since_last":5400.0,"overdue":0.0},"reported":[1799649000.0,null],"used":[],"skipped":null,"left_site":null,"holds":0}');
INSERT INTO carecue.state VALUES (1, 'rule:up', '{"sources":{"/pads":{"label":"out_of_bed","start":1799654280.0,"lost":false}},"left":1799654280.0,"sat_up":null,"unseen":false}');
INSERT INTO carecue.state VALUES (1, 'rule:walk', '{"checked":1799653800.0,"settled":["2027-01-11"],"open":"2027-01-11","carers_only":false,"last_seen":null,"outcome":null}');
INSERT INTO carecue.state VALUES (1, 'rule:well', '{"last_life":1799654190.0,"last_sign":"basin","in_bed":null,"out_of_bed":1799643600.0,"bed_lost":null,"left":null,"arriving":false,"answered":{}}');
INSERT INTO carecue.state VALUES (1, 'sensor:badge', '{"kind":"badge","health":{"heard":1799654395.0,"troubles":{},"hub":"","vouched":false},"held":"annexe","since":1799654395.0,"stamp":null,"pending":null,"counted":true,"last_on":null,"last_active":1799643600.0,"recent":[]}');
INSERT INTO carecue.state VALUES (1, 'sensor:basin', '{"kind":"motion","health":{"heard":1799654190.0,"troubles":{},"hub":"","vouched":false},"held":"off","since":1799654190.0,"stamp":null,"pending":null,"counted":true,"last_on":1799654160.0,"last_active":1799654160.0,"recent":[1799654160.0]}');
INSERT INTO carecue.state VALUES (1, 'sensor:bed', '{"kind":"bed","health":{"heard":1799643600.0,"troubles":{},"hub":"","vouched":false},"held":"off","since":1799643600.0,"stamp":null,"pending":null,"counted":false,"last_on":null,"last_active":1799643600.0,"recent":[]}');
INSERT INTO carecue.state VALUES (1, 'sensor:bo-bed', '{"kind":"bed","health":{"heard":1799654280.0,"troubles":{},"hub":"","vouched":false},"held":"off","since":1799654280.0,"stamp":null,"pending":null,"counted":true,"last_on":1799643600.0,"last_active":1799643600.0,"recent":[]}');
INSERT INTO carecue.state VALUES (1, 'sensor:bo-bell', '{"kind":"button","health":{"heard":1799654220.0,"troubles":{},"hub":"","vouched":false},"held":"off","since":1799654220.0,"stamp":null,"pending":null,"counted":false,"last_on":null,"last_active":1799643600.0,"recent":[]}');
INSERT INTO carecue.state VALUES (1, 'sensor:bo-belt', '{"kind":"accelerometer","health":{"heard":1799643600.0,"troubles":{"silent":1799643610.0},"hub":"","vouched":false},"held":null,"since":null,"stamp":null,"pending":null,"counted":false,"last_on":null,"last_active":1799643600.0,"recent":[]}');
INSERT INTO carecue.state VALUES (1, 'sensor:bo-mat', '{"kind":"pressure-mat","health":{"heard":1799643600.0,"troubles":{"silent":1799643610.0},"hub":"","vouched":false},"held":null,"since":null,"stamp":null,"pending":null,"counted":false,"last_on":null,"last_active":1799643600.0,"recent":[]}');
INSERT INTO carecue.state VALUES (1, 'sensor:fridge', '{"kind":"door","health":{"heard":1799643600.0,"troubles":{},"hub":"","vouched":false},"held":"off","since":1799643600.0,"stamp":null,"pending":null,"counted":false,"last_on":null,"last_active":1799643600.0,"recent":[]}');
INSERT INTO carecue.state VALUES (1, 'sensor:hall', '{"kind":"motion","health":{"heard":1799643600.0,"troubles":{},"hub":"","vouched":false},"held":"off","since":1799643600.0,"stamp":null,"pending":null,"counted":false,"last_on":null,"last_active":1799643600.0,"recent":[]}');
INSERT INTO carecue.state VALUES (1, 'sensor:pills', '{"kind":"button","health":{"heard":1799651400.0,"troubles":{},"hub":"","vouched":false},"held":"off","since":1799651400.0,"stamp":null,"pending":null,"counted":false,"last_on":null,"last_active":1799643600.0,"recent":[]}');
INSERT INTO carecue.state VALUES (1, 'sensor:sofa', '{"kind":"chair","health":{"heard":1799643600.0,"troubles":{},"hub":"","vouched":false},"held":"off","since":1799643600.0,"stamp":null,"pending":null,"counted":false,"last_on":null,"last_active":1799643600.0,"recent":[]}');
INSERT INTO carecue.state VALUES (1, 'sensor:tap', '{"kind":"switch","health":{"heard":1799654160.0,"troubles":{},"hub":"","vouched":false},"held":"on","since":1799654160.0,"stamp":null,"pending":null,"counted":true,"last_on":1799654160.0,"last_active":1799643600.0,"recent":[]}');
INSERT INTO carecue.state VALUES (1, 'sensor:toaster', '{"kind":"switch","health":{"heard":1799643600.0,"troubles":{},"hub":"","vouched":false},"held":"off","since":1799643600.0,"stamp":null,"pending":null,"counted":false,"last_on":null,"last_active":1799643600.0,"recent":[]}');
INSERT INTO carecue.state VALUES (1, 'sensor:wrist', '{"kind":"accelerometer","health":{"heard":1799643600.0,"troubles":{"silent":1799643610.0},"hub":"","vouched":false},"held":null,"since":null,"stamp":null,"pending":null,"counted":false,"last_on":null,"last_active":1799643600.0,"recent":[]}');
INSERT INTO carecue.state VALUES (2, 'a￿0000￿d800￿ffff', '{}');
INSERT INTO carecue.strikes VALUES ('odd', 'old', 'rule:x.on_timer', '2026-12-21 09:37:42.397058+00');
INSERT INTO carecue.workers VALUES (3, 1, 'node', '/tmp/carecue.marks', NULL, NULL);
SELECT pg_catalog.setval('carecue.journal_seq_seq', 51, true);
SELECT pg_catalog.setval('carecue.sites_number_seq', 2, true);
ALTER TABLE ONLY carecue.access
    ADD CONSTRAINT access_pkey PRIMARY KEY (site, hash);
ALTER TABLE ONLY carecue.files
    ADD CONSTRAINT files_pkey PRIMARY KEY (site);
ALTER TABLE ONLY carecue.journal
    ADD CONSTRAINT journal_pkey PRIMARY KEY (site, seq);
ALTER TABLE ONLY carecue.meta
    ADD CONSTRAINT meta_pkey PRIMARY KEY (site, key);
ALTER TABLE ONLY carecue.outbox
    ADD CONSTRAINT outbox_pkey PRIMARY KEY (site, id);
ALTER TABLE ONLY carecue.sites
    ADD CONSTRAINT sites_id_key UNIQUE (id);
ALTER TABLE ONLY carecue.sites
    ADD CONSTRAINT sites_pkey PRIMARY KEY (number);
ALTER TABLE ONLY carecue.workers
    ADD CONSTRAINT workers_pkey PRIMARY KEY (number);
CREATE UNIQUE INDEX deadlines_by_key ON carecue.deadlines USING btree (site, md5(owner), md5(name));
CREATE INDEX files_by_worker ON carecue.files USING btree (worker);
CREATE INDEX journal_by_subject ON carecue.journal USING btree (site, "left"(subject, 200), "time");
CREATE INDEX journal_by_time ON carecue.journal USING btree (site, type, "time");
CREATE UNIQUE INDEX state_by_key ON carecue.state USING btree (site, md5(key));
