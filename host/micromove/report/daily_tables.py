"""A summary's states, tremor and aligned figures as tables, for the terminal and the report alike."""

from collections.abc import Iterator, Mapping

from micromove.names import counted
from micromove.report.content import TextTable, nsr, nsr_interval, number
from micromove.session.vocabulary import STATES
from micromove.summary.schema import Activity, Aligned, NodeFigures, Summary, TaskSummary


def daily_items(summary: Summary) -> Iterator[str | TextTable]:
    """What `--measures activity`, `--measures tremor` and `--align` added."""
    if activity := summary.get("activity"):
        yield from _activity(activity)
    if states := summary.get("states"):
        yield _by_state(states)
    yield from _tremor(summary["nodes"])
    if "aligned" in summary:
        yield _aligned(summary["aligned"])


def _activity(activity: Activity) -> Iterator[str | TextTable]:
    names = {**STATES, "unknown": "not recorded, or posture unknown"}
    rows = [[names[state], number(s, ".1f", times=1 / 60)] for state, s in activity["seconds"].items()]
    yield TextTable(f"Activity, by the sensor at {activity['node']}", ["state", "minutes"], rows)
    if activity["bouts"]:
        speed = f", at {activity['speed_mps']:.2f} m/s" if activity["speed_mps"] else ""
        cadence = f", with {activity['cadence_spm']:.0f} steps a minute" if activity["cadence_spm"] else ""
        yield f"Found {counted(activity['bouts'], 'walking bout')}{cadence}{speed}."


def _by_state(states: Mapping[str, TaskSummary]) -> TextTable:
    rows = [
        [
            state,
            name,
            f"{node['coverage'] * share['duration_s'] / 60:.1f}",
            str(node["spikes"]),
            nsr(node["gamma"]),
            nsr_interval(node["gamma"]),
        ]
        for state, share in states.items()
        if state != "still"
        for name, node in share["nodes"].items()
    ]
    header = ["state", "node", "minutes", "spikes", "NSR", "95% interval"]
    return TextTable("Signatures by state", header, rows, text_columns=2)


def _tremor(nodes: Mapping[str, NodeFigures]) -> Iterator[str | TextTable]:
    tremors = {name: tremor for name, node in nodes.items() if (tremor := node.get("tremor"))}
    rows = [
        [
            name,
            str(tremor["windows"]),
            number(tremor["share"], ".1%"),
            number(tremor["share_at_rest"], ".1%"),
            number(tremor["frequency_hz"], ".1f"),
            number(tremor["amplitude_dps"], ".1f"),
        ]
        for name, tremor in tremors.items()
    ]
    if rows:
        header = ["node", "windows", "share", "at rest", "Hz", "RMS deg/s"]
        yield TextTable("Rest tremor, in windows of 4 s", header, rows)
        yield max((tremor["note"] for tremor in tremors.values()), key=len)


def _aligned(aligned: Aligned) -> TextTable:
    rows = []
    for step, share in aligned["steps"].items():
        activity = share.get("activity")
        for name, node in share["nodes"].items():
            tremor = node.get("tremor")
            rows.append(
                [
                    step,
                    name,
                    f"{node['coverage'] * share['duration_s'] / 60:.1f}",
                    number(activity["seconds"]["walking"] if activity else None, ".1f", times=1 / 60),
                    number(tremor["share"] if tremor else None, ".0%"),
                    nsr(node["gamma"]),
                ]
            )
    title = (
        f"Around {counted(len(aligned['times_s']), 'marker')} labelled {aligned['marker']!r}, over all states"
    )
    return TextTable(title, ["time", "node", "minutes", "walked", "tremor", "NSR"], rows, text_columns=2)
