"""Readings in; changes of status and feed problems out. Only this folder knows order, age, retained and doubt."""
