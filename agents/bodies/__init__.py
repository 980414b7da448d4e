"""What agents do physically: an EV drives and charges, a bus runs, a station serves. Their protocols do the talking."""
