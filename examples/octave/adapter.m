% The entry for: settraj conform --flat -- octave --quiet --no-history examples/octave/adapter.m
addpath(fileparts(mfilename('fullpath')));
words = argv();
mbm_tracker(words{end});
