from misqp.miqp.onoff.model import OnOffModel

class Groups:
    def __init__(self, model: OnOffModel) -> None: ...
