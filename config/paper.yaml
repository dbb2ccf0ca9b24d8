# Each method as published. docs/methods.md lists what still differs.
/**:
  ros__parameters:
    sparse:
      descriptor: patch
      representation: gsc
      atoms: 30
      sparsity: 0.1
      atom_interval: 0.0
      max_hidden_share: 1.0
      matching: greedy
      distance_gate: 0.4
      height_gate: 0.3
      motion_weight: 0.0
      likeness_weight: 0.0
      residual_weight: 1.0
      max_cost: 1.0
      confident_cost: 1.0
      confident_rate: 0.5
      high_score: 0.5
      low_score: 0.5
      coast_time: 0.0
      follow_time: 0.0
      carry: false
      memory: 2.0
      camera_motion: false
    cooperative:
      likelihood: histogram
      cooperation: switching
      size_noise: 0.1
      velocity_time: 0.0
      learning_time: 0.0
      min_confidence: 0.0
      search: false
      carry: false
      camera_motion: false
    sift:
      box_weight: 0.0
      particles: 24
      refill_interval: 0.6
      carry: false
      camera_motion: false
    motion_prior:
      heading_memory: 0.0
      detection_weight: 0.0
      pass_behind: false
      carry: false
      camera_motion: false
    identity:
      remember: 0.0
    faces:
      detector: cascade
      search_interval: 0.0
      white_balance: false
      embedding_model: none
      local_tracks: all
      scales: video
      rejoin: false
      max_gap: 1.5
      start_rate: 0.05
