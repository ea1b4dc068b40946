"""`counterplay serve` and `counterplay worker`, which the command line finds as entry points."""
