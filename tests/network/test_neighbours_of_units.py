import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components

import bpjax
from bpjax.network.neighbours import Neighbours


@pytest.mark.parametrize("share", [0, 0.2, 0.5, 1])
def test_regions_are_the_connected_components(share):
    game = bpjax.generate("s3", 0, users=600, units=300, nearest=3).game
    neighbours, chosen = Neighbours(game, np.ones(300, bool)), np.random.default_rng(0).random(300) < share
    members = np.flatnonzero(chosen)
    count, labels = connected_components(neighbours.adjacent[members][:, members])
    expected = sorted(members[labels == label].tolist() for label in range(count))
    assert [region.tolist() for region in neighbours.regions(chosen)] == expected
