"""``pytest --quick``: a little of every layer, in about a minute."""


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="run only the first test of each file")


def pytest_collection_modifyitems(config, items):
    """Keep each file's first test that is not marked slow. A new file is in with no upkeep."""
    if not config.getoption("--quick"):
        return
    first_of_file = {}
    for item in items:
        if not item.get_closest_marker("slow"):
            first_of_file.setdefault(item.path, item)
    kept = list(first_of_file.values())
    config.hook.pytest_deselected(items=[item for item in items if item not in kept])
    items[:] = kept
