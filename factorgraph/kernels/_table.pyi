OWN_TABLES: object
SHARED_TABLE: object
