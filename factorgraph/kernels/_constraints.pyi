COUNT: object
EQUALITY: object
