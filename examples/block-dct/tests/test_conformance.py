import harness


def test_the_codec_conforms():
    harness.check("block-dct")
