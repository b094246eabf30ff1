"""The models: of one table, of its rolling windows, and of its groups. Each checks a request and hands back results."""
