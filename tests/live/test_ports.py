import socket

from carecue.live.broker import free_port


def test_a_port_that_was_chosen_is_given_to_nobody_else_and_can_still_be_used():
    ports = [free_port() for _ in range(500)]  # by chance alone, about twenty would come twice
    assert len(set(ports)) == 500
    socket.create_server(("127.0.0.1", ports[0])).close()
