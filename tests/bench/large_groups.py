"""Starting a Pre-arranged call, against its size."""

from report import Figure, plot, ratios
from rig import groups

SIZES = (10, 100, 1000)


def _start_calls(server, fleet, members, size, watched):
    """As many calls as it takes to reach all members, one after another."""
    called = {"size": size, "group": f"of{size}-"}
    if watched:
        fleet.do("watch", 0, members, **called)
    before = server.cpu()
    counted = fleet.do("call", 0, members, watched=watched, **called)
    counted["cpu"] = server.cpu() - before
    fleet.do("leave", 0, members)
    return {name: amount / members for name, amount in counted.items()}


def _measure(rig, sizes, watched):
    """By size and name, the rounds of each figure a member."""
    members = sizes[-1]
    rounds = []
    for _ in range(rig.rounds):
        rounds.append({})
        # A server of its own, in which no earlier transactions end meanwhile.
        for size in sizes:
            server = rig.server(members, groups(f"of{size}-", "prearranged", 0, members, size))
            fleet = rig.fleet(server.port, members)
            fleet.do("enrol", 0, members)
            _start_calls(server, fleet, members, size, False)  # For the memory that it needs.
            rounds[-1][size] = _start_calls(server, fleet, members, size, watched)
            rig.close()
    return {size: {name: [one[size][name] for one in rounds] for name in rounds[0][size]}
            for size in sizes}


def large_groups(rig):
    sizes = SIZES if rig.scale == 1 else (5, 20)
    alone, watched = (_measure(rig, sizes, each) for each in (False, True))
    if rig.scale == 1:
        plot({label: {size: figures["cpu"] for size, figures in by_size.items()}
              for label, by_size in (("Nobody subscribed", alone),
                                     ("Everyone subscribed to the roster", watched))},
             rig.programs.parent / "performance.svg")
    least, *larger = sizes
    return [
        *(Figure(f"Calling {size:,}: CPU time a member", alone[size]["cpu"], "µs")
          for size in sizes),
        *(Figure(f"At {size:,} to that at {least}", ratios(alone[size]["cpu"], alone[least]["cpu"]),
                 most=1.3) for size in larger),
        *(Figure(f"Calling {size:,}, all subscribed: CPU time a member", watched[size]["cpu"], "µs")
          for size in sizes),
        *(Figure(f"NOTIFYs a member at {size:,}", watched[size]["notifies"]) for size in sizes)]
