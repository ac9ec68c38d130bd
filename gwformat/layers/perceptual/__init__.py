"""The perceptual layer codes wavelets with quantiser steps that follow what the eye can see."""
