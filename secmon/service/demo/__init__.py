"""The real daemon, with an embedded broker and a simulated SCADA feed."""
