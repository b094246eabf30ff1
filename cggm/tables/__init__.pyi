from .clusters import cluster_summary as cluster_summary
from .fits import fit_summary as fit_summary
from .render import Summary as Summary
from .summaries import comparison_summary as comparison_summary
from .summaries import cv_summary as cv_summary
from .summaries import ic_summary as ic_summary
from .summaries import path_summary as path_summary
from .summaries import stability_summary as stability_summary
