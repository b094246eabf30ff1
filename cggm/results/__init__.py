"""The results, one class a file. Each labels arrays, and hands plain records to the tables, plots and archives."""

from .fit import FitResults as FitResults
