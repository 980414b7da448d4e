"""The observer, who keeps the statistics. It alone sees every agent, and no agent reads what it writes."""
