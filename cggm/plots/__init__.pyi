from .graph import cluster_graph as cluster_graph
from .matrices import heat_map as heat_map
from .matrices import stability_map as stability_map
from .paths import clusterpath as clusterpath
from .paths import dendrogram as dendrogram
from .tuning import score_profiles as score_profiles
from .tuning import weight_histograms as weight_histograms
