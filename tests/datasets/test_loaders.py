from skspatial_bc.datasets import load_columbus, load_elect80


def test_columbus():
    data = load_columbus()
    assert (list(data.X), data.y.name, data.w.s0) == (["INC", "HOVAL"], "CRIME", 232)
    assert data.w.id_order == list(data.X.index) == list(data.coords.index)
    assert "Anselin" in data.DESCR


def test_elect80():
    data = load_elect80()
    assert (data.X.shape, data.w.s0, len(data.w.islands)) == ((3107, 3), 18126, 4)
    assert load_elect80("knn4").w.s0 == 12428
    assert "Pace" in data.DESCR
