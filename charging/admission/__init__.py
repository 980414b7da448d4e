"""Who holds a plug: Konara, Kolhe, Ulltveit-Moe and Balapuwaduge (2023)."""
