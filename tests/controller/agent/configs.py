"""A port whose right answers can be read off: a link of 100, with lanes promised 15 and 35."""

from dataclasses import replace

from controller.core.agent_messages import AgentConfig, PortConfig, QueueConfig

MAC = "02:00:00:00:00:0a"


def queue(number, floor, caps=None, **more):
    """Its label is 100 + `number`. Its table has a point at half of the link."""
    usual = QueueConfig(
        number=number,
        tunnel=f"T{number}",
        labels=(100 + number,),
        inner_labels=(100 + number,),
        priority=0,
        levels=(0.0, 50.0, 100.0),
        caps=caps or (0.0, (floor or 10) / 2, floor or 10),
        floor=floor,
    )
    return replace(usual, **more)


def config(*queues, capacity=100.0, source="plan", **more):
    queues = queues or (queue(0, 15, (0, 15, 15)), queue(2, 35, (0, 20, 35)))
    port = PortConfig("L1", "B", "port", MAC, 100.0, capacity, source, queues)
    return replace(AgentConfig(0, 1, 1.0, 20.0, 4, "{}", (port,)), **more)
