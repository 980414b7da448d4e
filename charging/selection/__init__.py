"""How an EV chooses a station, and the records that it chooses by: Cao and Wang (2017), and our own policies."""
