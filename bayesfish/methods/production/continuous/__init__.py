"""Production in continuous time (Pedersen and Berg 2017), with F as a process and the catch as an observation."""
