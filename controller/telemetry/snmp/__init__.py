"""Radios that are polled over SNMP. Nothing is ever written to one."""
