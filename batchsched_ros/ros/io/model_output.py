"""Publishing a model."""

from rclpy.node import Node
from rclpy.publisher import Publisher
from std_msgs.msg import Header

from batchsched_ros.msg import ModelDescription, SystemModel

from ...model.problem import Problem
from ..codecs.model import exact_message
from ..node import qos


class ModelOutput:
    """Latches each model on ``model_description``, and on ``system_model`` if that can say it."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._descriptions = qos.latched_publisher(node, ModelDescription, "model_description")
        self._models: Publisher | None = self._model_publisher()

    def _model_publisher(self) -> Publisher:
        return qos.latched_publisher(self._node, SystemModel, "system_model")

    def publish(self, problem: Problem, text: str, header: Header) -> None:
        message = exact_message(problem, header)
        if message is not None:
            self._models = self._models or self._model_publisher()
            self._models.publish(message)
        elif self._models is not None:
            # The only way to take back the earlier model, which late subscribers would get.
            self._node.destroy_publisher(self._models)
            self._models = None
        self._descriptions.publish(ModelDescription(header=header, text=text))
