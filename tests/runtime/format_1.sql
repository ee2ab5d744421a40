-- A state file of format 1, as a release wrote it. Never edit this: add a file for a new format.
PRAGMA application_id = 1213353009;
PRAGMA user_version = 1;
BEGIN TRANSACTION;
CREATE TABLE outbox (key TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID;
INSERT INTO "outbox" VALUES('alarm:0b68bed8-a50b-40af-9419-7df95cc2f764','{"key":"alarm:0b68bed8-a50b-40af-9419-7df95cc2f764","topic":"alarm","payload":"{\"id\":\"0b68bed8-a50b-40af-9419-7df95cc2f764\",\"state\":\"raised\",\"cause\":\"fall\",\"time\":\"2026-12-20T12:00:01.488Z\",\"started\":\"2026-12-20T11:59:59.158Z\",\"raised\":\"2026-12-20T12:00:01.488Z\",\"acknowledged\":null,\"acknowledged_by\":null,\"last_outcome\":null}","priority":2,"sequence":3}');
INSERT INTO "outbox" VALUES('fall:0b68bed8-a50b-40af-9419-7df95cc2f764','{"key":"fall:0b68bed8-a50b-40af-9419-7df95cc2f764","topic":"fall","payload":"{\"id\":\"0b68bed8-a50b-40af-9419-7df95cc2f764\",\"time\":\"2026-12-20T11:59:59.158Z\",\"peak_g\":5.77,\"method\":\"impact\"}","priority":1,"sequence":1}');
CREATE TABLE state (key TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID;
INSERT INTO "state" VALUES('alarm','{"boot":"first","state":{"phase":"raised","alarm":{"id":"0b68bed8-a50b-40af-9419-7df95cc2f764","cause":"fall","started":1797767999.1586387,"raised":1797768001.4886386,"acknowledged":null,"acknowledged_by":null},"changed":1797768001.4886386,"last_outcome":null,"deadline":2538.870102401,"fallback_at":2488.870102401,"fallen_back":false,"confirmed":false,"repeats":0,"tried":["webhook"],"reached":[],"deliveries":[{"channel":"webhook","lane":"usual","note":{"kind":"alarm","alarm":{"id":"0b68bed8-a50b-40af-9419-7df95cc2f764","cause":"fall","started":1797767999.1586387,"raised":1797768001.4886386,"acknowledged":null,"acknowledged_by":null},"repeat":0,"text":""},"due":2480.888433567,"failures":1}]}}');
INSERT INTO "state" VALUES('steps','{"today":34,"total":34,"date":"2026-12-20"}');
COMMIT;
