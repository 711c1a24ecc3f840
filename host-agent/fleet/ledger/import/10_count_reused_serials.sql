-- How many serials were retired here and come with a new chip, and the first of them.
SELECT count(DISTINCT serial), min(serial) FROM rivals
WHERE other_was_retired
  AND NOT EXISTS (SELECT 1 FROM rpmc_units WHERE unique_id = rivals.unique_id);
