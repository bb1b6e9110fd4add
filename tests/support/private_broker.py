"""A RabbitMQ node on loopback that a test may stop, choke or speak TLS to."""

import json
import os
import shutil
import subprocess
from contextlib import suppress
from pathlib import Path

import psutil
import trustme

from tests.support.needs import missing
from tests.support.service import free_port, listens, wait_until


class PrivateBroker:
    def __init__(self, folder):
        # Debian's wrappers on the PATH would switch to the system's own node and user.
        debian = Path("/usr/lib/rabbitmq/bin")
        self._server = shutil.which("rabbitmq-server", path=f"{debian}:{os.environ['PATH']}")
        if not (self._server and shutil.which("epmd")):
            missing("The rabbitmq-server program", "Try `apt-get install rabbitmq-server`.")
        self.folder, self.port, self.tls_port = folder, free_port(), free_port()
        self.url = f"amqp://guest:guest@127.0.0.1:{self.port}/"
        self.tls_url = f"amqps://guest:guest@localhost:{self.tls_port}/"
        self._epmd_port, self._process, self._has_limits = free_port(), None, False
        self._write_files()
        self._env = os.environ | {
            "HOME": str(folder),
            "ERL_EPMD_PORT": str(self._epmd_port),
            "RABBITMQ_NODENAME": f"quayplan-{self.port}@localhost",
            "RABBITMQ_DIST_PORT": str(free_port()),
            "RABBITMQ_CONF_ENV_FILE": str(folder / "none"),
            "RABBITMQ_CONFIG_FILE": str(folder / "rabbitmq.conf"),
            "RABBITMQ_ENABLED_PLUGINS_FILE": str(folder / "enabled_plugins"),
            "RABBITMQ_MNESIA_BASE": str(folder / "data"),
            "RABBITMQ_LOG_BASE": str(folder / "log"),
            "RABBITMQ_SERVER_ADDITIONAL_ERL_ARGS": "-kernel inet_dist_use_interface {127,0,0,1} "
            "+S 1 +sbwt none +sbwtdcpu none +sbwtdio none",
        }

    def __enter__(self):
        self._epmd = subprocess.Popen(
            ["epmd", "-port", str(self._epmd_port), "-address", "127.0.0.1"]
        )
        try:
            return self.start()
        except BaseException:
            self.__exit__()
            raise

    def __exit__(self, *_):
        self.kill()
        self._epmd.kill()
        self._epmd.wait()

    def start(self):
        with (self.folder / "output").open("ab") as output:
            self._process = subprocess.Popen(
                [self._server],
                env=self._env,
                cwd=self.folder,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                start_new_session=True,
            )
        wait_until(lambda: self._process.poll() is not None or listens(self.tls_port), 120)
        assert self._process.poll() is None, (self.folder / "output").read_text()
        return self

    def crash(self):
        """Kills the node, once it has written down which queues it has.

        RabbitMQ 3.10 does that on a timer. A quorum queue declared since comes back with no leader.
        """
        self.control("eval", "[ok = dets:sync(Table) || Table <- dets:all()].")
        self.kill()

    def restore(self):
        """Undoes whatever a test that failed halfway has left."""
        if self._process.poll() is not None:
            self.start()
        if self._has_limits:
            self.evaluate("vm_memory_monitor:set_vm_memory_high_watermark(0.4)", *_limit(2**27))
            self._has_limits = False

    def limit_messages(self, most_bytes):
        """For channels that are opened from now on."""
        self._has_limits = most_bytes < 2**27
        self.evaluate(*_limit(most_bytes))

    def alarm(self, is_on):
        """Starts or ends a memory alarm."""
        self._has_limits = is_on
        self.control("set_vm_memory_high_watermark", "0" if is_on else "0.4")

    def permit(self, user, configure, write, read, keys=None):
        """Returns the user's URL. `keys` is an exchange, and the routing keys allowed on it."""
        name, rights = _erlang(user), ", ".join(map(_erlang, (configure, write, read)))
        steps = [
            f'catch rabbit_auth_backend_internal:add_user({name}, <<"word">>, <<"test">>)',
            f'rabbit_auth_backend_internal:set_permissions({name}, <<"/">>, {rights}, <<"test">>)',
        ]
        if keys:
            topics = ", ".join(map(_erlang, (user, "/", *keys, ".*", "test")))
            steps.append(f"rabbit_auth_backend_internal:set_topic_permissions({topics})")
        self.evaluate(*steps)
        return self.url.replace("guest:guest", f"{user}:word")

    def evaluate(self, *steps):
        """Several in one go, since rabbitmqctl takes a second to start."""
        self.control("eval", ", ".join(steps) + ".")

    def kill(self):
        if self._process.poll() is None:
            for part in psutil.Process(self._process.pid).children(recursive=True):
                with suppress(psutil.NoSuchProcess):
                    part.kill()
            self._process.kill()
            self._process.wait()
        wait_until(lambda: not listens(self.tls_port))

    def control(self, *arguments):
        program = Path(self._server).with_name("rabbitmqctl")
        subprocess.run([program, *arguments], env=self._env, check=True, capture_output=True)

    def _write_files(self):
        folder, authority = self.folder, trustme.CA()
        authority.cert_pem.write_to_path(folder / "ca.pem")
        for name, subject in (("server", "localhost"), ("client", "quayplan.example")):
            certificate = authority.issue_cert(subject)
            certificate.cert_chain_pems[0].write_to_path(folder / f"{name}.pem")
            certificate.private_key_pem.write_to_path(folder / f"{name}.key")
        (folder / "enabled_plugins").write_text("[rabbitmq_auth_mechanism_ssl].")
        (folder / "rabbitmq.conf").write_text(
            f"listeners.tcp.default = 127.0.0.1:{self.port}\n"
            f"listeners.ssl.default = 127.0.0.1:{self.tls_port}\n"
            f"ssl_options.cacertfile = {folder}/ca.pem\n"
            f"ssl_options.certfile = {folder}/server.pem\n"
            f"ssl_options.keyfile = {folder}/server.key\n"
            "ssl_options.verify = verify_peer\n"
            "ssl_options.fail_if_no_peer_cert = true\n"
            "auth_mechanisms.1 = PLAIN\n"
            "auth_mechanisms.2 = EXTERNAL\n"
            "ssl_cert_login_from = subject_alternative_name\n"
        )


def _limit(most_bytes):
    """RabbitMQ 3 reads the first of these, and 4 the second."""
    return (
        f"application:set_env(rabbit, max_message_size, {most_bytes})",
        f"persistent_term:put(max_message_size, {most_bytes})",
    )


def _erlang(text):
    return f"<<{json.dumps(text)}>>"
