-- Makes empty tables, into which the program then copies the other ledger. In these files,
-- "here" is the ledger that imports, and "there" is the other one. ../import.c states the rule.
CREATE TEMP TABLE incoming_units AS SELECT * FROM rpmc_units LIMIT 0;
CREATE TEMP TABLE incoming_events AS SELECT * FROM rpmc_events LIMIT 0;
CREATE TEMP TABLE incoming_spent_challenges AS SELECT * FROM rpmc_spent_challenges LIMIT 0;
CREATE TEMP TABLE incoming_pinned_keys AS SELECT * FROM rpmc_pinned_keys LIMIT 0;

-- The relabellings that either ledger knows of; some may be here twice.
CREATE TEMP TABLE relabellings AS
SELECT unique_id, at_us, serial, serial AS former FROM rpmc_events LIMIT 0;

-- Each serial that a relabelled chip has given up, and the one that it has now.
CREATE TEMP TABLE labels AS SELECT unique_id, former, serial FROM relabellings;
CREATE UNIQUE INDEX labels_by_chip ON labels (unique_id, former);
