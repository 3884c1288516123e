"""The search of on/off decisions: integers and exclusive pairs, settled within a proved gap."""
