"""Colours and marks. The colours are Okabe and Ito's, which readers with any common colour blindness tell apart."""

BLUE, ORANGE, GREEN, VERMILION = "#0072B2", "#E69F00", "#009E73", "#D55E00"
PURPLE, SKY, INK = "#CC79A7", "#56B4E9", "#1F2933"
GREY, RULE = "#616E7C", "#E4E7EB"

COLOURS = (BLUE, ORANGE, GREEN, VERMILION, PURPLE, SKY, INK)

# Series differ by more than colour, for print in grey. The lengths share no factor with that of COLOURS, so that
# no two series look alike when the colours run out.
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*")
DASHES = ("-", "--", "-.", ":")
HATCHES = ("", "///", "...", "xxx")
