"""Drive a controller from a plant's stream of events, with a hold, a closed lane and an override.

python examples/live_line.py
"""

from dcspwb_baselines import Controller, Planner
from dcspwb_env import Buffer, Plant, Rule

PLANT = Plant([Rule("hybrid", "1/3"), Rule("sunroof", "1/2", weight=0.5)], Buffer(lanes=3, slots=4))

# In a plant, these come from scanners and from the operators' screens.
EVENTS = [
    ("arrives", {"id": "V1", "options": ["hybrid"]}),
    ("arrives", {"id": "V2", "options": ["hybrid", "sunroof"]}),
    ("arrives", {"id": "V3", "options": []}),
    ("quality check", "V1"),
    ("lane fault", 2),
    ("arrives", {"id": "V4", "options": ["sunroof"]}),
    ("assembly calls", None),
    ("lane repaired", 2),
    ("operator stores", ({"id": "V5", "options": []}, 0)),
    ("assembly calls", None),
    ("check passed", "V1"),
    ("assembly calls", None),
    ("assembly calls", None),
    ("assembly calls", None),
]

with Controller(PLANT, Planner()) as line:  # Add journal="shift.jsonl" to survive a restart.
    for event, detail in EVENTS:
        if event == "arrives":
            if (lane := line.advise_store(detail)) is None:
                print(f"{detail['id']} must wait")
            else:
                line.stored(detail, lane)
                print(f"{detail['id']} enters lane {lane}")
        elif event == "operator stores":  # An override: the controller is told what was really done.
            car, lane = detail
            print(f"{car['id']} enters lane {lane} by hand; the advice was lane {line.advise_store(car)}")
            line.stored(car, lane)
        elif event == "assembly calls":
            lane = line.advise_release()
            print("no car may leave" if lane is None else f"{line.released(lane)} leaves lane {lane}")
        else:
            calls = {
                "quality check": line.hold,
                "check passed": line.clear,
                "lane fault": line.close_lane,
                "lane repaired": line.open_lane,
            }
            calls[event](detail)
            print(f"{event}: {detail}")
    print(f"lanes {line.lanes}, violations {line.objective['violations']:g}")
