"""Error-rate campaigns, in seeded chunks that can run anywhere and in any order."""
